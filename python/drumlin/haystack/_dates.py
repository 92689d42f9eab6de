"""Compares dates as Haystack does: by time, where one without a zone takes that of the other."""

import re
from datetime import date, datetime, time, timedelta, timezone
from typing import Any

import dateutil.parser
from haystack import Document
from haystack.utils.filters import document_matches_filter

import drumlin
from drumlin._lazy_store import any_of

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d($|[Tt ])")
_WITH_OFFSET = r":\d\d(\.\d+)?[+-][\d:]*[1-9][\d:]*$"
_WITHOUT_ZONE = r"^\d{4}-\d\d-\d\d([Tt ][\d:.]+)?$"


def date_of(value: Any) -> datetime | None:
    if isinstance(value, date):
        value = value.isoformat()
    if not (isinstance(value, str) and _ISO_DATE.match(value)):
        return None
    try:
        return dateutil.parser.isoparse(value)
    except (ValueError, OverflowError):
        return None


def compare_dates(
    path: str, operator: str, value: datetime, store: drumlin.Store | None
) -> dict[str, Any]:
    """The store reads a date without a zone as UTC. Within two days of `value` that may give
    another answer than Haystack's, so Haystack is asked about each such date."""
    moment = value.astimezone(timezone.utc) if value.tzinfo else value.replace(tzinfo=timezone.utc)
    plain = _by_time(path, operator, moment)
    if store is None or value.utcoffset() == timedelta(0) or not 1 < moment.year < 9999:
        return plain
    near = {"$gte": moment - timedelta(days=2), "$lte": moment + timedelta(days=2)}
    other_kind = _WITHOUT_ZONE if value.tzinfo else _WITH_OFFSET
    counts = store.facets(path, {path: near | {"$regex": other_kind}}, limit=None)
    doubtful = [text for text, _ in counts if isinstance(text, str) and date_of(text)]
    if not doubtful:
        return plain
    test = {"field": "meta.date", "operator": operator, "value": value}
    right = [
        it for it in doubtful if document_matches_filter(test, Document("it", meta={"date": it}))
    ]
    return any_of({path: {"$in": right}}, {"$and": [plain, {path: {"$nin": doubtful}}]})


def _by_time(path: str, operator: str, moment: datetime) -> dict[str, Any]:
    # In the store's order, a bare date comes just before its midnight.
    first = moment.date() if moment.time() == time() else moment
    if operator == "==":
        exactly = {"$gte": moment, "$lte": moment}
        alone = {path: exactly, f"{path}.0": {"$exists": False}}
        return any_of(alone, {path: {"$elemMatch": exactly}}, {path: first})
    tests = {
        ">": {"$gt": moment},
        ">=": {"$gte": first},
        "<": {"$lt": first},
        "<=": {"$lte": moment},
    }
    return {path: tests[operator]}
