"""Small parts are merged before they are published, and survive a kill while they wait."""

import json
import shutil
from contextlib import suppress
from itertools import count

import pyarrow as pa

import lpsweep
from lpsweep.store import gatherer
from lpsweep.store.location import Location
from tests.pipeline.commands import content, finish, parts, sql, wait_until
from tests.pipeline.store.miniatures import Death, die_at_step, gather_for_ever, job, one_run_a_chunk

SWEEP = "sweep paint.json --method probe --seed 0:59 --workers 1 --out"


def gather_briefly():
    gatherer.FEW_PARTS, gatherer.SHORTEST_WAIT = 0, 0.1


def test_many_chunks_leave_few_files(tmp_path, monkeypatch):
    lpsweep.run(job(90), tmp_path / "whole")
    monkeypatch.setattr(gatherer, "SHORTEST_WAIT", 600)
    with one_run_a_chunk():
        lpsweep.run(job(90), tmp_path / "cut")
    assert content(tmp_path / "cut") == content(tmp_path / "whole")
    assert len(parts(tmp_path / "cut")) == 2 * (gatherer.FEW_PARTS + 1)
    assert not (tmp_path / "cut" / "waiting").exists()


def test_the_wait_grows_so_that_a_day_leaves_hundreds_of_files():
    now, files = 0.0, 0
    while now < 86_400:
        now, files = now + gatherer.wait_after(now), files + 1
    assert files < 500


def test_large_parts_go_through_staging_with_the_same_rows(tmp_path, monkeypatch):
    lpsweep.run(job(), tmp_path / "small")
    monkeypatch.setattr("lpsweep.store.parts.SMALL_BYTES", 0)
    lpsweep.run(job(time_limit=1e-9), tmp_path / "large")
    lpsweep.run(job(), tmp_path / "large", retry_failed=True)
    assert content(tmp_path / "large") == content(tmp_path / "small")


def test_waiting_rows_are_published_on_time_though_no_other_comes(quick):
    process = quick.start(f"{SWEEP} out", gather_briefly, cost=2, hang=59)
    out = quick.folder / "out"
    wait_until(lambda: parts(out) and sql(out, "SELECT count(*) FROM runs") == [(59,)])
    process.terminate()
    assert "59 of 60 runs are kept" in finish(process, code=130)


def test_what_waited_at_a_kill_is_not_solved_again(quick):
    out = quick.folder / "out"
    process = quick.start(f"{SWEEP} out", gather_for_ever, cost=2, hang=40, **{"raise": "7"})
    waiting = Location.of(out / "waiting")
    wait_until(lambda: sum(len(gatherer._unpacked(each).get("runs", ())) for each in waiting.entries()) == 40)
    process.kill()
    process.wait()
    assert not parts(out)
    torn, stale = (shutil.copytree(out, quick.folder / name) for name in ("torn", "stale"))
    quick.solves()
    assert "40 already done" in quick.run(f"{SWEEP} out --dry-run")
    assert "40 already done" in quick.run(f"{SWEEP} out", code=1)
    assert len(quick.solves()) == 20

    for entry in torn.glob("waiting/*-retryable*"):
        entry.write_bytes(entry.read_bytes()[:-9])
    assert "39 already done" in quick.run(f"{SWEEP} torn")
    assert len(list(torn.glob("damaged/*.waiting"))) == 1

    # As after a release that knows no `waiting`, which enters its submission and solves those runs itself.
    manifest = json.loads((stale / "manifest.json").read_text())
    manifest["submissions"].append(manifest["submissions"][0] | {"submission": 2})
    (stale / "manifest.json").write_text(json.dumps(manifest))
    assert " 0 already done" in quick.run(f"{SWEEP} stale")
    quick.run(f"{SWEEP} out --retry-failed")
    assert content(out) == content(torn) == content(stale)


@one_run_a_chunk()
def test_a_death_at_any_step_of_gathering_and_replacing_doubles_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(gatherer, "FEW_PARTS", 0)
    start, whole = tmp_path / "start", tmp_path / "whole"
    lpsweep.run(job(2, time_limit=1e-9), start)
    lpsweep.run(job(3), whole)
    for step in count():
        out, survived = shutil.copytree(start, tmp_path / str(step)), False
        for _ in range(2):  # the second death may come while the first is made good
            with monkeypatch.context() as patch, suppress(Death):
                die_at_step(patch, step)
                survived |= lpsweep.run(job(3), out, retry_failed=True, workers=1).solved == 3
            assert sql(out, "SELECT count(*) - count(DISTINCT run_id) FROM runs") == [(0,)]
        lpsweep.run(job(3), out, retry_failed=True)
        assert content(out) == content(whole), step
        if survived:
            break
    assert step > 12


@one_run_a_chunk()
def test_old_rows_stay_while_a_retrys_rows_wait(tmp_path, monkeypatch):
    lpsweep.run(job(time_limit=1e-9), tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(gatherer, "FEW_PARTS", 0)
        patch.setattr(gatherer, "SHORTEST_WAIT", 600)
        patch.setattr(gatherer.Gatherer, "finish", lambda _: None)  # as if it were killed there
        lpsweep.run(job(4), tmp_path, retry_failed=True)
    late = "SELECT count(*), count(*) FILTER (stop_reason = 'time_limit') FROM runs"
    assert sql(tmp_path, late) == [(6, 6)]
    assert lpsweep.run(job(), tmp_path, retry_failed=True, dry_run=True).remaining == 2
    assert lpsweep.run(job(), tmp_path).solved == 0
    assert sql(tmp_path, late) == [(6, 2)]
    assert not (tmp_path / "damaged").exists()


def test_an_entry_with_any_bit_flipped_is_read_right_or_not_at_all(monkeypatch):
    rows = {"runs": pa.table({"run_id": ["a"]})}
    whole = gatherer._packed(rows)
    monkeypatch.setattr(Location, "read_bytes", lambda _: changed)
    for bit in range(8 * len(whole)):
        changed = bytearray(whole)
        changed[bit // 8] ^= 1 << bit % 8
        assert gatherer._unpacked(Location("entry")) in (rows, {})
