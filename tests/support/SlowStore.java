import java.io.ByteArrayInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.Optional;
import org.apache.kafka.server.log.remote.storage.LogSegmentData;
import org.apache.kafka.server.log.remote.storage.RemoteLogSegmentMetadata;
import org.apache.kafka.server.log.remote.storage.RemoteLogSegmentMetadata.CustomMetadata;
import org.apache.kafka.server.log.remote.storage.RemoteResourceNotFoundException;
import org.apache.kafka.server.log.remote.storage.RemoteStorageException;
import org.apache.kafka.server.log.remote.storage.RemoteStorageManager;

/** Tiered storage in a local directory, where reading a segment takes as long as from a bucket. */
public class SlowStore implements RemoteStorageManager {
    private static final long READ_MS = 30;
    private static final long COLD_READ_MS = 2000; // for the topic "cold"
    private Path directory;

    public void configure(Map<String, ?> settings) {
        directory = Path.of((String) settings.get("directory"));
    }

    public Optional<CustomMetadata> copyLogSegmentData(
            RemoteLogSegmentMetadata segment, LogSegmentData data) throws RemoteStorageException {
        try {
            Files.createDirectories(directory);
            Files.copy(data.logSegment(), file(segment, "LOG"));
            Files.copy(data.offsetIndex(), file(segment, IndexType.OFFSET));
            Files.copy(data.timeIndex(), file(segment, IndexType.TIMESTAMP));
            Files.copy(data.producerSnapshotIndex(), file(segment, IndexType.PRODUCER_SNAPSHOT));
            if (data.transactionIndex().isPresent())
                Files.copy(data.transactionIndex().get(), file(segment, IndexType.TRANSACTION));
            byte[] epochs = new byte[data.leaderEpochIndex().remaining()];
            data.leaderEpochIndex().duplicate().get(epochs);
            Files.write(file(segment, IndexType.LEADER_EPOCH), epochs);
            return Optional.empty();
        } catch (IOException error) {
            throw new RemoteStorageException(error);
        }
    }

    public InputStream fetchLogSegment(RemoteLogSegmentMetadata segment, int start)
            throws RemoteStorageException {
        return fetchLogSegment(segment, start, segment.segmentSizeInBytes() - 1);
    }

    public InputStream fetchLogSegment(RemoteLogSegmentMetadata segment, int start, int last)
            throws RemoteStorageException {
        String topic = segment.topicIdPartition().topic();
        try {
            Thread.sleep(topic.equals("cold") ? COLD_READ_MS : READ_MS);
        } catch (InterruptedException cancelled) {
            System.out.println("cancelled a read of " + topic);
            throw new RemoteStorageException(cancelled);
        }
        return new ByteArrayInputStream(read(file(segment, "LOG")), start, last - start + 1);
    }

    public InputStream fetchIndex(RemoteLogSegmentMetadata segment, IndexType type)
            throws RemoteStorageException {
        return new ByteArrayInputStream(read(file(segment, type)));
    }

    /** The test keeps its records for ever, and its directory goes with it. */
    public void deleteLogSegmentData(RemoteLogSegmentMetadata segment) {}

    public void close() {}

    private Path file(RemoteLogSegmentMetadata segment, Object part) {
        return directory.resolve(segment.remoteLogSegmentId().id() + "." + part);
    }

    private static byte[] read(Path file) throws RemoteStorageException {
        if (!Files.exists(file)) throw new RemoteResourceNotFoundException(file.toString());
        try {
            return Files.readAllBytes(file);
        } catch (IOException error) {
            throw new RemoteStorageException(error);
        }
    }
}
