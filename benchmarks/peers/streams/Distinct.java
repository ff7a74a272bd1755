import java.time.Duration;
import java.util.Properties;
import org.apache.datasketches.hll.HllSketch;
import org.apache.datasketches.hll.TgtHllType;
import org.apache.kafka.common.serialization.Serdes;
import org.apache.kafka.streams.KafkaStreams;
import org.apache.kafka.streams.StreamsConfig;
import org.apache.kafka.streams.Topology;
import org.apache.kafka.streams.processor.PunctuationType;
import org.apache.kafka.streams.processor.api.Processor;
import org.apache.kafka.streams.processor.api.ProcessorContext;
import org.apache.kafka.streams.processor.api.Record;
import org.apache.kafka.streams.state.KeyValueStore;
import org.apache.kafka.streams.state.Stores;

/** Kafka Streams with an HLL for each partition, saved to a logged store every ten seconds. */
public class Distinct implements Processor<byte[], byte[], Void, Void> {
    private static long wanted, records, started; // there is one stream thread
    private HllSketch sketch;

    @Override
    public void init(ProcessorContext<Void, Void> context) {
        KeyValueStore<String, byte[]> store = context.getStateStore("sketches");
        byte[] saved = store.get("hll");
        sketch = saved == null ? new HllSketch(16, TgtHllType.HLL_8) : HllSketch.heapify(saved);
        context.schedule(Duration.ofSeconds(10), PunctuationType.WALL_CLOCK_TIME,
                now -> store.put("hll", sketch.toCompactByteArray()));
    }

    @Override
    public void process(Record<byte[], byte[]> record) {
        sketch.update(record.key());
        if (records++ == 0) {
            started = System.nanoTime();
        } else if (records == wanted) {
            System.out.println("rate " + records * 1e9 / (System.nanoTime() - started));
        }
    }

    public static void main(String[] arguments) {
        wanted = Long.parseLong(arguments[3]);
        Properties config = new Properties();
        config.put(StreamsConfig.BOOTSTRAP_SERVERS_CONFIG, arguments[0]);
        config.put(StreamsConfig.APPLICATION_ID_CONFIG, arguments[2]);
        config.put(StreamsConfig.STATE_DIR_CONFIG, "state");
        var bytes = Serdes.ByteArray();
        Topology topology = new Topology()
                .addSource("source", bytes.deserializer(), bytes.deserializer(), arguments[1])
                .addProcessor("distinct", Distinct::new, "source")
                .addStateStore(Stores.keyValueStoreBuilder(
                        Stores.inMemoryKeyValueStore("sketches"), Serdes.String(), bytes), "distinct");
        new KafkaStreams(topology, config).start();
    }
}
