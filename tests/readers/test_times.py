"""Times are put in order however they are spelled, or the doubt is named."""

import pandas as pd
import pytest

from ensemble import InputError
from ensemble.readers.request import Request
from ensemble.readers.sources import listed_edges

# In each, the second is the earliest and the first the latest.
SPELLINGS = [
    ["10", "-3", "9"],
    ["10,5", "2,25", "9"],
    ["1e3", "0.5", "20"],
    ["1,200,000", "900", "1,200"],
    ["1600000000000000003", "1600000000000000001", "1600000000000000002"],
    ["2020", "2019-03", "2019-11-05T10:00:00Z"],
    ["2020-01-01 09:00-05:00", "2020-01-01 12:00+01:00", "2020-01-01 12:00:00.5Z"],
    ["2020/10/1", "2020/2/3", "2020/9/30 8:00"],
    ["4/15/04 1:05 PM", "4/15/04 12:30 AM", "4/15/04 11:00 AM"],
    ["01/03/2020", "13/01/2020", "02/02/2020"],
    ["01.03.2020", "03.01.2020 10:00", "02.02.2020"],
    ["1/1/05", "1/20/67", "12/31/99"],
    ["01/03/2020", "01/01/2020", "01/02/2020"],  # The order is the same whichever comes first.
    ["1 Apr 2020", "March 5, 2019", "15-Jan-2020"],
    ["Apr 2020", "December 2019", "Feb 2020"],
    ["01.2020", "03.2019", "11.2019"],
    ["Wed Oct 10 20:19:24 +0000 2018", "Fri Oct 05 20:19:24 +0000 2018", "7 Oct 2018"],
    ["13:00:00", "9:05:00", "10:00:00"],
]


@pytest.fixture
def read(tmp_path):
    def read(times, **options):
        rows = "".join(f"{i}\t{i + 1}\t{time}\n" for i, time in enumerate(times))
        (path := tmp_path / "edges").write_text("from\tto\tdate\n" + rows)
        return listed_edges(path, Request(time=True, **options)).times.tolist()

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("times", SPELLINGS, ids=lambda times: times[0])
def test_spellings(read, times):
    assert read([*times, times[0]]) == [2, 0, 1, 2]


@pytest.mark.parametrize(
    ("times", "option", "answers"),
    [
        (["01/02/2020", "02/01/2020"], "day_first", (True, False)),
        (["1,200", "900"], "decimal", ".,"),
    ],
)
def test_what_can_be_ordered_in_two_ways_gets_a_question(read, times, option, answers):
    with pytest.raises(InputError, match=option):
        read(times)
    assert [read(times, **{option: answer}) for answer in answers] == [[1, 0], [0, 1]]


@pytest.mark.parametrize("bad", ["", "soon", "now", "nan", "inf", "31/02/2020"])
@pytest.mark.parametrize("good", [["1", "2", "3"], ["2020-01-01", "2020-01-02", "2020-01-03"]])
def test_a_bad_time_is_reported_with_its_line(read, good, bad):
    with pytest.raises(InputError, match=r"line 4: .*time"):
        read([*good[:2], bad, good[2]])


def test_konect_and_tables_in_memory(tmp_path):
    (path := tmp_path / "out.x").write_text("% asym positive\n1 2 1 99\n2 3 1 7\n")
    dates = pd.to_datetime(["2020-02-01", "2020-01-01"])
    for times in (dates, dates.date, dates.to_period("M"), pd.Categorical(["10", "9"])):
        table = pd.DataFrame({"u": [1, 2], "v": [2, 3], "time": times})
        assert listed_edges(table, Request(time=True)).times.tolist() == [1, 0]
    assert listed_edges(path, Request(time=True)).times.tolist() == [1, 0]
