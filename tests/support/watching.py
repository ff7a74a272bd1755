"""A real `streamest watch` process."""

from tests.support.worker import Worker


class Watch(Worker):
    def __init__(self, brokers, directory, *flags):
        super().__init__(["--brokers", brokers, *flags], directory, command="watch")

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
                reason = labels.split('"')[1] if labels.startswith("reason") else None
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
