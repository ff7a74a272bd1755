"""A real `streamest watch` process."""

import signal
import sys
from pathlib import Path

from tests.support.worker import STREAMEST, Worker

ON_SIGNAL = Path(__file__).with_name("on_signal.py")


class Watch(Worker):
    def __init__(self, brokers, directory, *flags, program=STREAMEST, port=None):
        super().__init__(["--brokers", brokers, *flags], directory, None, "watch", program, port)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.log)

    def of(self, topic):
        """One scrape of the topic's series, by their names without `streamest_topic_`."""
        found = {}
        for line in self.get("/metrics")[1].splitlines():
            if f'topic="{topic}"' in line:
                name, _, labels = line.removeprefix("streamest_topic_").partition("{")
                reason = labels.partition('reason="')[2].partition('"')[0]
                found[f"{name} {reason}" if reason else name] = float(line.split()[-1])
        return found

    def shows(self, topic, **expected):
        """Wait for a scrape with these values, and return it."""

        def scrape():
            found = self.of(topic)
            return all(found.get(name) == value for name, value in expected.items()) and found

        return self.until(scrape, f"{topic} to show {expected}", 90)

    def topics(self):
        return {sample.labels["topic"] for sample in self.samples("topic_records")}


class SteppedWatch(Watch):
    """After its first round, it makes one only when it is told to."""

    def __init__(self, brokers, directory, *flags, port=None):
        program = [sys.executable, ON_SIGNAL]
        super().__init__(brokers, directory, *flags, "--every", "1d", program=program, port=port)

    def round(self):
        rounds = self.ready().total("watch_rounds_total")
        self.process.send_signal(signal.SIGUSR1)
        self.until(lambda: self.total("watch_rounds_total") > rounds, "a round")
