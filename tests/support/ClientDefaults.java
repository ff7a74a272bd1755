import java.util.List;
import org.apache.kafka.clients.admin.AdminClientConfig;
import org.apache.kafka.clients.consumer.ConsumerConfig;
import org.apache.kafka.clients.producer.ProducerConfig;
import org.apache.kafka.common.config.ConfigDef;

/** Prints a properties file with every default of Java's three clients. */
public class ClientDefaults {
    public static void main(String[] arguments) {
        for (var client : List.of(ProducerConfig.configDef(), ConsumerConfig.configDef(), AdminClientConfig.configDef())) {
            for (var key : client.configKeys().values()) {
                if (key.hasDefault() && key.defaultValue != null) {
                    System.out.println(key.name + "=" + ConfigDef.convertToString(key.defaultValue, key.type));
                }
            }
        }
    }
}
