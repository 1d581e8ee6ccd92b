from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.service.formats.examples import T
from wakeline.service.formats.files.sorting import Sorter
from wakeline.service.formats.values.numbers import number, numbers
from wakeline.service.formats.values.times import TimeError, TimeReader

SPELLINGS = """2025-03-04T10:15:30Z|2025-03-04 10:15:30|2025-03-04 10:15:30.000|2025-03-04t10:15:30z
2025-03-04 13:15:30+0300|2025-03-04 13:15:30+03|2025-03-04T04:45:30-05:30|2025-03-04 10:15:30 UTC
2025-03-04 10:15:30.000000001 +0000 UTC|2025-03-04 11:15:30 +0100 CET|2025/03/04 10:15:30|2025.03.04 10:15:30
2025-3-4 10:15:30|20250304101530|20250304T101530Z|20250304 101530|04-Mar-2025 10:15:30|04-MAR-25 10:15:30
4 March 2025, 10:15:30|March 4th, 2025 at 10:15:30 AM|Tue, 04 Mar 2025 10:15:30 GMT|Tue Mar  4 10:15:30 2025
04Mar2025:10:15:30|2025年3月4日 10:15:30|2025-03-04 12:15:30 GMT+2|2025-03-04T11:15:30+01:00[Europe/Oslo]
04/03/2025 10:15:30|4.3.2025 10:15:30|04-03-25 10:15:30|04.03.2025 10.15.30| 2025-03-04 10:15:30,000
1741083330|1741083330.0|1741083330000|1741083330000000|1.74108333e9|1,741,083,330"""


@pytest.mark.parametrize(
    "value", [*SPELLINGS.replace("\n", "|").split("|"), T, T * 1000, T * 10**9, 20250304101530]
)
def test_spellings_of_one_time(value):
    assert TimeReader(order="dmy").read(value) == T
    assert TimeReader(order="dmy").read_all([value] * 200).tolist() == [T] * 200


@pytest.mark.parametrize(
    "text",
    [
        *(
            "17:42.0",
            "00:00.0",
            "10:15:30",
            "10:15",
            "March 4",
            "03-04",
            "2025-03",
            "now",
            "today",
            "########",
        ),
        *("2025-02-30 10:00:00", "2025-03-04 25:00:00", "2025-03-04 13:00 PM", "2025-03-04 10.25"),
        *("2025-03-04-05:00", "2025-03-04 10:15:30 EST", "01/02/2025", "14/03/25", "nan", "1_000", "NA"),
    ],
)
def test_what_is_no_whole_time_is_never_completed(text):
    with pytest.raises(TimeError):
        TimeReader().read(text)


def test_noon_midnight_and_the_order_of_a_date():
    reader = TimeReader()
    midnight = reader.read("2025-03-14")
    assert reader.read("3/14/2025 12:00 AM") == midnight == reader.read("13/03/2025 24:00")
    assert reader.read("3/14/25 12:00 pm") == midnight + 43_200
    with pytest.raises(TimeError, match="order dmy"):
        TimeReader(order="dmy").read("3/14/2025")


def test_a_zone_follows_summer_time_and_never_guesses_the_repeated_hour():
    oslo = TimeReader("europe/oslo")
    assert oslo.read("2025-03-04 11:15:30") == oslo.read("2025-03-04T10:15:30Z") == T
    assert oslo.read("2025-07-04 12:00") == oslo.read("2025-07-04 10:00Z")
    assert oslo.read("2025-10-26 02:30 CET") - oslo.read("2025-10-26 02:30 CEST") == 3600
    for text, words in (("2025-10-26 02:30", "twice"), ("2025-03-30 02:30", "does not exist")):
        with pytest.raises(TimeError, match=words):
            oslo.read(text)


@pytest.mark.parametrize("count", [1, 15, 16, 300, 66_000])
@pytest.mark.parametrize(
    ("years", "fraction"), [((0, 130), 0), ((0, 130), 0.5), ((-9, 400), 0.5), ((140, 200), 1)]
)
def test_times_read_together_have_the_bits_of_the_standard_library(count, years, fraction):
    random, distinct = np.random.default_rng(count), min(count, 300)
    seconds = random.integers(years[0] * 31e6, years[1] * 31e6, distinct).tolist()
    micros = (random.integers(1, 10**6, distinct) * (random.random(distinct) < fraction)).tolist()
    moments = [
        datetime(1970, 1, 1, tzinfo=UTC) + timedelta(0, *pair) for pair in zip(seconds, micros, strict=True)
    ]
    read = TimeReader().read_all([moment.isoformat() for moment in moments] * (count // distinct))
    assert read.tolist() == [moment.timestamp() for moment in moments] * (count // distinct)


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(st.text("0123456789-/:., TZ+apmMar°'NS²٣", max_size=30), st.sampled_from([None, "days", "ms"]))
def test_any_text_reads_alone_as_it_does_in_company(text, unit):
    reader = TimeReader("Asia/Tokyo")
    np.testing.assert_equal(reader.read_all([text], unit)[0], reader.read_all([text, None], unit)[0])
    np.testing.assert_equal(numbers([text], "NS")[0], numbers([text, None], "NS")[0])


@pytest.mark.parametrize(
    "text",
    [
        "-51.5",
        " -51,5 ",
        "\u221251.5",
        "51.5S",
        "S 51.5",
        "51°30'S",
        "51° 30\u2032 0\u2033 S",
        "-51.5°",
        "'-51.5",
    ],
)
def test_spellings_of_one_latitude(text):
    assert number(text, "NS") == -51.5


@pytest.mark.parametrize("text", ["51.5E", "-51.5S", "51 30", "51°61'N", "5_1", "1.2.3", "#DIV/0!", "(51.5)"])
def test_unreadable_latitudes(text):
    assert number(text, "NS") == np.inf


def test_a_lone_comma_in_a_large_number_is_not_guessed():
    texts = ["512,345", "5.123.456", "5,123,456.5", "5.123.456,5", "512345,25"]
    assert numbers(texts, large=True).tolist() == [np.inf, np.inf, 5123456.5, 5123456.5, 512345.25]


@pytest.mark.parametrize("distinct", [1, 7, 10**6])
@pytest.mark.parametrize("run_rows", [50, 333, 10**6])
def test_the_sort_is_stable_and_bounded_however_it_spills(distinct, run_rows):
    rows = np.zeros(2000, [("time", "f8"), ("place", "i8")])
    rows["time"], rows["place"] = np.random.default_rng(1).integers(distinct, size=2000), np.arange(2000)
    sorter = Sorter(run_rows)
    for piece in np.array_split(rows, 80):
        sorter.add(piece)
    pieces = list(sorter.sorted())
    sorter.close()
    assert np.concatenate(pieces).tolist() == sorted(rows.tolist())
    assert max(map(len, pieces)) <= max(run_rows, 1000)
