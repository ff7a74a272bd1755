"""Reading Avro, Protobuf and JSON Schema by the schemas in a registry."""
