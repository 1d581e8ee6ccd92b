"""The request for a producer's next epoch (KIP-360), which aiokafka lacks.

Unlike a first registration it names the epoch in hand, so a producer that has been replaced cannot
take its id back.
"""

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import CompactString, Int16, Int32, Int64, Schema, TaggedFields

_INIT_PRODUCER_ID, _VERSION = 22, 3
_IDENTITY = (("producer_id", Int64), ("producer_epoch", Int16), ("tags", TaggedFields))


class _Answer(Response):
    API_KEY, API_VERSION = _INIT_PRODUCER_ID, _VERSION
    SCHEMA = Schema(("throttle_time_ms", Int32), ("error_code", Int16), *_IDENTITY)


class _Fields(RequestStruct):
    API_KEY, API_VERSION, FLEXIBLE_VERSION, RESPONSE_TYPE = _INIT_PRODUCER_ID, _VERSION, True, _Answer
    SCHEMA = Schema(("transactional_id", CompactString("utf-8")), ("timeout_ms", Int32), *_IDENTITY)


class NextEpochRequest(Request[_Fields]):
    API_KEY = _INIT_PRODUCER_ID

    def __init__(self, transactional_id: str | None, timeout_ms: int, producer_id: int, epoch: int) -> None:
        self._fields = transactional_id, timeout_ms, producer_id, epoch

    def build(self, request_struct_class: type[_Fields]) -> _Fields:
        return request_struct_class(*self._fields, {})
