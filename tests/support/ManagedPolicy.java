import java.util.Map;
import org.apache.kafka.common.errors.PolicyViolationException;
import org.apache.kafka.server.policy.CreateTopicPolicy;

/** Refuses topic settings as managed clusters do. The start of a topic's name picks the rule. */
public class ManagedPolicy implements CreateTopicPolicy {
    public void validate(RequestMetadata request) {
        String topic = request.topic();
        Map<String, String> settings = request.configs();
        String segment = settings.get("segment.bytes");
        if (topic.startsWith("floor") && segment != null && Long.parseLong(segment) < 52_428_800)
            throw new PolicyViolationException("segment.bytes must be at least 52428800");
        if (topic.startsWith("fixed") && segment != null)
            throw new PolicyViolationException("segment.bytes cannot be set");
        if (topic.startsWith("bare") && settings.size() > 1)
            throw new PolicyViolationException("only cleanup.policy can be set");
        if (topic.startsWith("never") && !settings.isEmpty())
            throw new PolicyViolationException("compaction is not offered");
    }

    public void configure(Map<String, ?> settings) {}

    public void close() {}
}
