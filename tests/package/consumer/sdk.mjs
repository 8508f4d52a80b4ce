// OpenTelemetry's SDK, which prints the name of each span.
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';

const provider = new NodeTracerProvider();
provider.addSpanProcessor({ onStart() {}, onEnd: ({ name }) => console.error(`span: ${name}`) });
provider.register();
