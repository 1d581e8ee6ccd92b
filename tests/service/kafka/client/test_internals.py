"""What wakeline assumes of aiokafka's internals. Each failure names what a new version has moved."""

import asyncio
import importlib
import inspect
import re

import pytest

from tests.needs import ROOT

MODULE = "service/kafka/client/internals.py"
# The arguments that are given by position, and the newest version whose answer is known to unpack rightly.
REQUESTS = {
    "admin.ApiVersionRequest": ("", 2),
    "admin.SaslHandShakeRequest": ("mechanism", 1),
    "admin.CreatePartitionsRequest": ("topic_partitions timeout validate_only", 1),
    "admin.CreateTopicsRequest": ("create_topic_requests timeout validate_only", 3),
    "admin.DescribeConfigsRequest": ("resources include_synonyms", 2),
    "admin.SaslAuthenticateRequest": ("payload", 1),
    "commit.OffsetCommitRequest": (
        "consumer_group consumer_group_generation_id consumer_id retention_time topics",
        3,
    ),
    "commit.OffsetFetchRequest": ("consumer_group partitions", 3),
    "coordination.FindCoordinatorRequest": ("coordinator_key coordinator_type", 1),
    "fetch.FetchRequest": ("max_wait_time min_bytes max_bytes isolation_level topics rack_id", 11),
    "group.HeartbeatRequest": ("group generation_id member_id", 1),
    "group.JoinGroupRequest": (
        "group session_timeout rebalance_timeout member_id group_instance_id protocol_type group_protocols",
        5,
    ),
    "group.LeaveGroupRequest": ("group member_id", 1),
    "group.SyncGroupRequest": ("group generation_id member_id group_instance_id group_assignment", 3),
    "metadata.MetadataRequest": ("topics allow_auto_topic_creation", 5),
    "offset.OffsetRequest": ("replica_id isolation_level topics", 3),
    "produce.ProduceRequest": ("transactional_id required_acks timeout topics", 7),
    "transaction.AddOffsetsToTxnRequest": ("transactional_id producer_id producer_epoch group_id", 0),
    "transaction.AddPartitionsToTxnRequest": ("transactional_id producer_id producer_epoch topics", 0),
    "transaction.EndTxnRequest": ("transactional_id producer_id producer_epoch transaction_result", 0),
    "transaction.InitProducerIdRequest": ("transactional_id transaction_timeout_ms", 0),
    "transaction.TxnOffsetCommitRequest": ("transactional_id group_id producer_id producer_epoch topics", 0),
}


@pytest.fixture
def internals():
    try:
        return importlib.import_module("wakeline.service.kafka.client.internals")
    except (ImportError, AttributeError, TypeError) as error:
        pytest.fail(f"aiokafka has moved something that {MODULE} takes: {error}")


def sources():
    return {str(path.relative_to(ROOT)): path.read_text() for path in (ROOT / "service").rglob("*.py")}


def test_one_module_imports_aiokafka():
    importing = [
        name for name, text in sources().items() if re.search(r"^\s*(from|import) aiokafka", text, re.M)
    ]
    assert importing == [MODULE]


def test_every_request_in_use_is_listed_here():
    modules = "|".join({name.split(".")[0] for name in REQUESTS})
    used = {
        name for text in sources().values() for name in re.findall(rf"\b(?:{modules})\.\w+Request\b", text)
    }
    assert used == set(REQUESTS)


@pytest.mark.parametrize("name", REQUESTS)
def test_a_request_keeps_its_arguments_and_its_newest_version(internals, name):
    module, _, attribute = name.partition(".")
    request = getattr(getattr(internals, module), attribute, None)
    assert request, f"aiokafka no longer has {name}"
    found = " ".join(inspect.signature(request).parameters), request._CLASSES[-1].API_VERSION
    assert found == REQUESTS[name], f"aiokafka has changed {name}: check each use of it and of its answer"


def test_the_connection_keeps_what_its_subclass_reaches_for(internals):
    async def make():
        return internals.Connection("127.0.0.1", 1)

    parent = internals.AIOKafkaConnection
    connection = asyncio.run(make())
    for name in ("_writer", "_versions", "_requests", "_next_correlation_id", "_handle_frame", "_loop"):
        assert hasattr(connection, name), f"Connection needs the attribute {name}"
    assert "self.send(SaslAuthenticateRequest" in inspect.getsource(parent), (
        "Connection learns a session's lifetime by seeing the sign-in pass through send"
    )
