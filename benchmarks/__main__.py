"""`make bench`: the tables of docs/performance.md. Name parts to run only those.

It needs Linux, a JDK, Maven, kcat, the git history and 35 GB of disk.
BROKERS=HOST:PORT uses a broker from `make kafka`, which keeps the topics from one call to the next.
RUNS=1 is quicker.
"""

import os
import shutil
import sys
import tempfile
from contextlib import nullcontext

from benchmarks.bounds import memory
from benchmarks.files import files
from benchmarks.history import history
from benchmarks.probe import full, probe, sample
from benchmarks.rig import Rig
from benchmarks.saving import changelog, replay
from benchmarks.schemas import schemas
from benchmarks.survey import survey
from benchmarks.throughput import throughput
from benchmarks.watch import cluster, watch
from benchmarks.wide import wide
from tests.support.broker import Cluster, Kafka

_WORKER = throughput, memory, changelog, replay, schemas
PARTS = {
    part.__name__: part
    for part in (*_WORKER, probe, full, sample, history, survey, wide, cluster, watch, files)
}
PROGRAMS = {"throughput": "javac", "full": "kcat", "cluster": "kcat", "watch": "kcat"}

if unknown := set(sys.argv[1:]) - PARTS.keys():
    sys.exit(f"there is no part {min(unknown)!r}; there are {', '.join(PARTS)}")
names = sys.argv[1:] or PARTS
for name, program in PROGRAMS.items():
    if name in names and not shutil.which(program):
        sys.exit(f"the part {name!r} needs {program}, which is not on the PATH")
with tempfile.TemporaryDirectory() as directory:
    address = os.environ.get("BROKERS")
    with nullcontext(Cluster(address)) if address else Kafka(directory) as kafka:
        rig = Rig(kafka, directory)
        for name in names:
            PARTS[name](rig)
            sys.stdout.flush()
