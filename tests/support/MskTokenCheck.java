import java.nio.charset.StandardCharsets;
import java.util.Base64;
import java.util.List;
import java.util.Map;
import java.util.Set;
import javax.security.auth.callback.Callback;
import javax.security.auth.login.AppConfigurationEntry;
import org.apache.kafka.common.security.auth.AuthenticateCallbackHandler;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerToken;
import org.apache.kafka.common.security.oauthbearer.OAuthBearerValidatorCallback;

/** Lets a broker accept tokens of MSK's form, for one made-up key. It checks no signature. */
public class MskTokenCheck implements AuthenticateCallbackHandler {
    private static final List<String> PARTS = List.of(
        "^https://kafka\\.eu-west-1\\.amazonaws\\.com/\\?",
        "Action=kafka-cluster%3AConnect(&|$)",
        "X-Amz-Algorithm=AWS4-HMAC-SHA256(&|$)",
        "X-Amz-Credential=MADEUPKEY%2F\\d{8}%2Feu-west-1%2Fkafka-cluster%2Faws4_request(&|$)",
        "X-Amz-Expires=900(&|$)",
        "X-Amz-Signature=[0-9a-f]{64}(&|$)");

    record Token(String value, Set<String> scope, long lifetimeMs, String principalName,
            Long startTimeMs) implements OAuthBearerToken {}

    public void handle(Callback[] callbacks) {
        for (Callback callback : callbacks) {
            if (callback instanceof OAuthBearerValidatorCallback check) {
                byte[] decoded = Base64.getUrlDecoder().decode(check.tokenValue());
                String url = new String(decoded, StandardCharsets.UTF_8);
                long now = System.currentTimeMillis();
                if (PARTS.stream().allMatch(part -> url.matches(".*" + part + ".*"))) {
                    check.token(new Token(check.tokenValue(), Set.of(), now + 900_000, "iam", now));
                } else {
                    check.error("invalid_token", null, null);
                }
            }
        }
    }

    public void configure(Map<String, ?> configs, String mechanism, List<AppConfigurationEntry> jaas) {}

    public void close() {}
}
