"""From a registry's Protobuf schema to descriptors."""

import base64
import importlib
import re

from google.protobuf.descriptor_pb2 import FieldDescriptorProto, FileDescriptorProto

from streamest.symbols.registries import protoc
from streamest.symbols.registries.schemas import BUILT_IN, Schema, UnusableSchema

_ROOT = "streamest-root.proto"
_IMPORT = re.compile(rf"""import\s*(?:public|weak|option)?\s*["']({BUILT_IN.pattern})["']""")
_DECIMAL = "confluent/type/decimal.proto"

Files = dict[str, FileDescriptorProto]


def files_of(schema: Schema) -> list[FileDescriptorProto]:
    """Each comes after those that it imports, so the schema's own is the last."""
    files: Files = {}
    for name, text in (*schema.references.items(), (_ROOT, schema.text)):
        _add(name, _parsed(text, files), files)
    return list(files.values())


def _parsed(text: str, files: Files) -> FileDescriptorProto:
    if "{" not in text and ";" not in text:  # a descriptor in base64
        return FileDescriptorProto.FromString(base64.b64decode(text))
    for imported in _IMPORT.findall(text):
        _add_built_in(imported, files)
    return protoc.compiled(text, files.values())


def _add(name: str, file: FileDescriptorProto, files: Files) -> None:
    for imported in file.dependency:
        _add_built_in(imported, files)
    file.name = name
    files[name] = file


def _add_built_in(name: str, files: Files) -> None:
    if name in files:
        return
    if not BUILT_IN.fullmatch(name):
        raise UnusableSchema(f"it imports {name}, which is not among its references")
    _add(name, _built_in(name, files), files)


def _built_in(name: str, files: Files) -> FileDescriptorProto:
    """A file that every registry takes as given, from the package that ships it."""
    # Which of its two names confluent-kafka has for this one depends on its version.
    if name == _DECIMAL:
        return _decimal()
    if name == "confluent/types/decimal.proto":
        return FileDescriptorProto(dependency=[_DECIMAL], public_dependency=[0], syntax="proto3")
    module = name.removesuffix(".proto").replace("/", ".") + "_pb2"
    if module.startswith("confluent."):
        module = f"confluent_kafka.schema_registry.{module}"
    try:
        serialized = importlib.import_module(module).DESCRIPTOR.serialized_pb
    except ImportError:
        # Such as java_features.proto. A descriptor that takes only options from it needs nothing.
        text = protoc.shipped_text(name)
        return _parsed(text, files) if text else FileDescriptorProto()
    return FileDescriptorProto.FromString(serialized)


def _decimal() -> FileDescriptorProto:
    file = FileDescriptorProto(package="confluent.type", syntax="proto3")
    fields, kinds = file.message_type.add(name="Decimal").field, FieldDescriptorProto
    fields.add(name="value", number=1, type=kinds.TYPE_BYTES, label=kinds.LABEL_OPTIONAL)
    fields.add(name="precision", number=2, type=kinds.TYPE_UINT32, label=kinds.LABEL_OPTIONAL)
    fields.add(name="scale", number=3, type=kinds.TYPE_INT32, label=kinds.LABEL_OPTIONAL)
    return file
