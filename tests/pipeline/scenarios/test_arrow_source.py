"""Tables as pandas, polars and dask hold and write them."""

import subprocess
import sys

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from lpcore import InputError
from lpsweep.scenarios.reading import read_table
from tests.pipeline.scenarios.tables import MODEL, rows_of

pytestmark = pytest.mark.filterwarnings("error::lpcore.InputWarning")

COLUMNS = {"scenario": ["a", "b"], "rhs:wood": [1.5, np.nan], "cost:x": [2, 3]}
FRAME = pd.DataFrame(COLUMNS)


@pytest.mark.parametrize(
    "frame",
    [
        COLUMNS,
        FRAME,
        FRAME.set_index("scenario"),
        FRAME.set_index("scenario").rename_axis(None),
        FRAME.set_axis([7, 7]),
        FRAME.melt("scenario", var_name="change").astype({"change": "category"}),
        pl.DataFrame(COLUMNS).with_columns(pl.col("scenario").cast(pl.Categorical)),
        pl.DataFrame(COLUMNS).unpivot(index="scenario", variable_name="change"),
        pa.table(COLUMNS),
    ],
    ids=range(9),
)
def test_frames(frame):
    assert rows_of(frame) == {"a": [1.5, 2], "b": [None, 3]}


def test_an_index_gives_labels_only_if_it_can():
    cells = FRAME[["cost:x"]]
    assert list(rows_of(pd.concat([cells, cells]))) == ["0", "1", "2", "3"]
    assert list(rows_of(cells.set_axis(pd.RangeIndex(5, 7, name="scenario")))) == ["5", "6"]


@pytest.mark.parametrize(
    ("frame", "cause"),
    [
        ([1, 2], "must be a path, a DataFrame"),
        ({"cost:x": [1, 2], "cost:y": [1]}, "is not a table"),
        ({"cost:x": [1, "a"]}, "row 1 .*'a' is not a number"),
        ({}, "no column changes"),
        (FRAME[:0], "no rows"),
        (FRAME.assign(scenario=[1.0, np.nan]), r"row 1 \(from 0\), column 'scenario': the label is empty"),
    ],
    ids=range(6),
)
def test_bad_frames(frame, cause):
    with pytest.raises(InputError, match=cause):
        rows_of(frame)


def test_a_folder_of_parts_and_one_part(path):
    frame = pd.DataFrame({"cost:x": np.arange(24.0), "hour": np.arange(24) // 12})
    parts = dd.from_pandas(frame, npartitions=12).reset_index(drop=True)
    parts.to_parquet(path, write_metadata_file=True)
    assert rows_of(path) == {str(k): [k] for k in range(24)}
    assert rows_of(path / "part.1.parquet") == {"0": [2], "1": [3]}

    parts.to_parquet(by_hour := path.with_name("by hour"), partition_on="hour")
    hours = [block.columns["hour"].to_pylist() for block in read_table(by_hour, MODEL).blocks()]
    assert [int(hour) for block in hours for hour in block] == frame["hour"].tolist()

    frame[:1].assign(**{"cost:x": np.inf}).to_parquet(path / "part.12.parquet")
    with pytest.raises(InputError, match=r"part.12.parquet, row 0 .*infinite"):
        rows_of(path)
    frame.assign(**{"cost:y": 1}).to_parquet(path / "part.12.parquet")
    with pytest.raises(InputError, match=r"part.12.parquet has the column 'cost:y', but .*part.0"):
        rows_of(path)


def test_periods_label_a_folder_of_parts_in_a_process_that_has_not_met_them(tmp_path):
    for year in (2030, 2031):
        months = pd.period_range(f"{year}-01", periods=1, freq="M")
        pd.DataFrame({"cost:x": [1.0]}, months).to_parquet(tmp_path / f"{year}.parquet")
    code = (
        "import pathlib, sys; from tests.pipeline.scenarios.tables import rows_of; "
        "print(*rows_of(pathlib.Path(sys.argv[1])))"
    )
    labels = subprocess.check_output([sys.executable, "-c", code, tmp_path], text=True)
    assert labels.split() == ["2030-01", "2031-01"]
