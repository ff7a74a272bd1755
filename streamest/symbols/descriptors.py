"""From a registry's Protobuf schema to descriptors."""

import base64
import importlib
import importlib.util
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet

from streamest.symbols.schemas import RegistryDown, Schema, UnusableSchema

_ROOT = "streamest-root.proto"
_BUILT_IN = re.compile(r"(?:google/protobuf|google/type|confluent|confluent/types?)/\w+\.proto")
_IMPORT = re.compile(rf"""import\s+(?:public\s+)?["']({_BUILT_IN.pattern})["']""")
_COMPILE_SECONDS = 60

Files = dict[str, FileDescriptorProto]


def files_of(schema: Schema) -> list[FileDescriptorProto]:
    """Each comes after those that it imports, so the schema's own is the last."""
    files: Files = {}
    for name, text in (*schema.references.items(), (_ROOT, schema.text)):
        if "{" in text or ";" in text:  # the registry ignored ?format=serialized
            for imported in _IMPORT.findall(text):
                _add_built_in(imported, files)
            file = _compiled(text, files)
        else:
            file = FileDescriptorProto.FromString(base64.b64decode(text))
        _add(name, file, files)
    return list(files.values())


def _add(name: str, file: FileDescriptorProto, files: Files) -> None:
    for imported in file.dependency:
        _add_built_in(imported, files)
    file.name = name
    files[name] = file


def _add_built_in(name: str, files: Files) -> None:
    """A file that every registry takes as given, from the package that ships it."""
    if name in files:
        return
    if not _BUILT_IN.fullmatch(name):
        raise UnusableSchema(f"it imports {name}, which is not among its references")
    module = name.removesuffix(".proto").replace("/", ".") + "_pb2"
    if module.startswith("confluent."):
        module = f"confluent_kafka.schema_registry.{module}"
    serialized = importlib.import_module(module).DESCRIPTOR.serialized_pb
    _add(name, FileDescriptorProto.FromString(serialized), files)


def _compiled(text: str, files: Files) -> FileDescriptorProto:
    """What is amiss with this machine is no reason to skip records, so it is a `RegistryDown`."""
    if not importlib.util.find_spec("grpc_tools"):
        raise RegistryDown(
            "the schema registry gives Protobuf as .proto text, which needs the extra named "
            "protoc; in streamest's folder, run: pip install '.[protoc]'"
        )
    try:
        with tempfile.TemporaryDirectory() as directory:
            Path(directory, _ROOT).write_text(text, "utf-8")
            imports = FileDescriptorSet(file=files.values())
            Path(directory, "in").write_bytes(imports.SerializeToString())
            protoc = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--descriptor_set_in=in"]
            done = subprocess.run(
                [*protoc, "--descriptor_set_out=out", _ROOT],
                cwd=directory,
                capture_output=True,
                timeout=_COMPILE_SECONDS,
            )
            if done.returncode == 1:
                raise UnusableSchema(f"protoc says: {done.stderr.decode(errors='replace')}")
            return FileDescriptorSet.FromString(Path(directory, "out").read_bytes()).file[0]
    except (OSError, subprocess.TimeoutExpired) as error:
        raise RegistryDown(f"cannot compile the registry's .proto text: {error}") from None
