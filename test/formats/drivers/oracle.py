"""rosbags as an independent serialiser of the drivers' messages, and as a recorder of bags."""

from dataclasses import fields
from functools import cache

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from gnss_ekf_node.formats.drivers import LAYOUTS
from gnss_ekf_node.formats.drivers.layout import PRIMITIVES, SEQUENCE
from gnss_ekf_node.gnss.epoch import Epoch
from gnss_ekf_node.gnss.records import FromBase


@cache
def typestore(ros1=False):
    store = get_typestore(Stores.EMPTY)
    for name in (*LAYOUTS.names, "std_msgs/msg/String"):
        text = LAYOUTS.msg_text(name) if name in LAYOUTS.names else "string data"
        if ros1 and name == "std_msgs/msg/Header":
            text = "uint32 seq\n" + text
        store.register(get_types_from_msg(text, name))
    return store


def _built(kind, value, ros1):
    if kind in PRIMITIVES or kind == "string":
        return value or ("" if kind == "string" else 0)
    members = {"seq": 7} if ros1 and kind == "std_msgs/msg/Header" else {}
    for name, inner, length in LAYOUTS.fields[kind]:
        member = (value or {}).get(name)
        if length is None:
            members[name] = _built(inner, member, ros1)
        elif inner in PRIMITIVES:
            members[name] = np.array(
                list(member or [0] * (length != SEQUENCE) * length), PRIMITIVES[inner][1]
            )
        else:
            members[name] = [_built(inner, item, ros1) for item in member or []]
    return typestore(ros1).types[kind](**members)


def serialised(type_name, message, ros1=False):
    store = typestore(ros1)
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    if type_name == "std_msgs/msg/String":
        return bytes(serialise(store.types[type_name](**message), type_name))
    return bytes(serialise(_built(type_name, message, ros1), type_name))


def record_bag(path, messages, storage="mcap", compression=None, start_ns=10**9, chunk_bytes=20_000):
    """Write (topic, type, fields) a millisecond apart. `storage` is mcap, sqlite3 or ros1."""
    ros1 = storage == "ros1"
    if ros1:
        writer = rosbag1.Writer(path)
        writer.chunk_threshold = chunk_bytes
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()])
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    connections = {}
    with writer:
        for count, (topic, type_name, message) in enumerate(messages):
            if topic not in connections:
                name = "/" + topic.lstrip("/")
                connections[topic] = writer.add_connection(name, type_name, typestore=typestore(ros1))
            writer.write(connections[topic], start_ns + count * 10**6, serialised(type_name, message, ros1))
            if storage == "mcap" and writer.storage.chunk.bio.tell() > chunk_bytes:
                writer.storage.close_chunk()
    return path


def comparable(records):
    """Records as plain values, in which NaN equals NaN."""

    def plain(record):
        if isinstance(record, FromBase):
            return "base", plain(record.record)
        if isinstance(record, Epoch):
            return repr([np.asarray(getattr(record, field.name)).tolist() for field in fields(record)])
        return repr([getattr(record, field.name) for field in fields(record) if field.compare])

    return [plain(record) for record in records]
