"""A random table in a random ordinary form gives its true arms, or is refused. It never warns.

The cure that a refusal offers is then followed, under the same rule. Set COOPMAB_TABLES=100000 for
a long run.

One table is left out, since nothing tells it from a wide one: a log whose arms are numbered,
and whose rewards are whole numbers too.
"""

import dataclasses
import os
import re

import numpy as np
import pandas as pd
import pytest

from coopmab_env import Empirical

WORDS = ["oats", "rye", "spelt 2", "Café", "B-7", "mean streets", "left", "no"]
LABELS = {
    "": lambda row: str(row),
    "rownames": lambda row: f"plot {row}",
    "site": lambda row: f"s{row}",
    "date": lambda row: f"2031-05-{row + 1:02d}",
    "trial": lambda row: str(row + 1),
}


@dataclasses.dataclass
class Case:
    arms: dict  # the truth
    header: list | None
    rows: list
    columns: tuple  # for a log, the places of the arm and the reward
    form: str
    separator: str
    wanted: tuple = ()  # a log's two columns
    named: list | None = None  # the arms' columns


def random_case(rng):
    n_arms, is_long, has_header = rng.integers(2, 5), rng.random() < 0.5, rng.random() < 0.7
    form = rng.choice(["file", "file", "file", "frame", "dict", "array"])
    has_header = has_header and form != "array"
    numbered = [np.arange(n_arms), np.arange(1, 1 + n_arms), 70 + 3 * np.arange(n_arms)]
    numbered += [] if is_long else [446.0125 + np.arange(n_arms)]
    is_numbered = form == "array" or rng.random() < 0.4
    names = numbered[rng.integers(len(numbered))] if is_numbered else rng.permutation(WORDS)
    names = [str(name) for name in names[:n_arms]]
    decimals = rng.choice([2, 5] if is_long and is_numbered else [0, 0, 1, 5])
    rewards = rng.normal(rng.choice([0, 50]), rng.choice([1, 9]), (rng.integers(3, 14), n_arms))
    cells = [[f"{value:.{decimals}f}" for value in row] for row in rewards.round(decimals) + 0]
    arms = {name: [float(row[i]) for row in cells] for i, name in enumerate(names)}
    header, rows, columns = names, cells, ()
    if is_long:
        header, columns = [*rng.permutation([("arm", "reward"), ("feed", "gain")])[0]], (0, 1)
        rows = [[name, row[i]] for row in cells for i, name in enumerate(names)]
        rows = [rows[i] for i in rng.permutation(len(rows))]
    total = [
        f"{sum(float(row[i]) for row in rows):.{decimals}f}" for i in columns[1:] or range(n_arms)
    ]
    total = ["Total", *total] if is_long else total
    if form != "array" and len(rows) < 28 and rng.random() < 0.4:
        title = rng.choice([key for key in LABELS if has_header or key not in ("", "trial")])
        header, columns = [title, *header], tuple(i + 1 for i in columns)
        rows = [[LABELS[title](i), *row] for i, row in enumerate(rows)]
        total = ["" if is_long else "Total", *total]
    if rng.random() < 0.25 and not (is_long and form == "array"):
        rows = [*rows, total]
    separator = rng.choice([",", ";", "\t", "|", " ", "::"])
    return Case(arms, header if has_header else None, rows, columns, form, separator)


def given_as(case, path):
    if case.form == "file":

        def cell(text):
            is_number = re.fullmatch(r"-?\d+\.\d+", text)
            text = text.replace(".", ",") if is_number and case.separator == ";" else text
            return f'"{text}"' if case.separator == " " and (" " in text or not text) else text

        lines = [case.header] * bool(case.header) + case.rows
        path.write_text("".join(case.separator.join(map(cell, x)) + "\n" for x in lines), "utf-8")
        return Empirical.from_file(path, *case.wanted, columns=case.named)
    columns = [[*map(as_number, column)] for column in zip(*case.rows, strict=True)]
    if case.form == "array":
        return Empirical(np.array(columns).T, columns=case.named)
    table = dict(zip(case.header or range(len(columns)), columns, strict=True))
    if case.wanted:
        arm, reward = (list(table)[place] for place in case.columns)
        return Empirical(pd.DataFrame(table).groupby(arm)[reward].apply(list))
    return Empirical(pd.DataFrame(table) if case.form == "frame" else table, columns=case.named)


def as_number(text):
    return float(text) if re.fullmatch(r"-?[\d.]+", text) else text


def cured(case, said):
    """Return the case after the first cure that fits what its user knows, or None."""
    n_rows = len(next(iter(case.arms.values()))) * (len(case.arms) if case.columns else 1)
    if re.search("[Dd]elete", said) and len(case.rows) > n_rows:
        return dataclasses.replace(case, rows=case.rows[:-1])
    if "another order" in said:
        return dataclasses.replace(case, rows=case.rows[-1:] + case.rows[:-1])
    if case.columns and not case.wanted and "For a log" in said:
        wanted = [case.header[i] if case.header else str(i + 1) for i in case.columns]
        return dataclasses.replace(case, wanted=wanted, form=case.form.replace("array", "frame"))
    width = len(case.rows[0])
    places = range(width - len(case.arms), width)
    if not case.columns and not case.named and "Name the columns" in said:
        named = [case.header[i] if case.header else i + (case.form == "file") for i in places]
        if case.form == "file" and case.separator == ";":
            named = [str(name).replace(".", ",") for name in named]
        return dataclasses.replace(case, named=named)
    if "names that are not numbers" in said and not case.columns:
        names = [f"kind {name}" for name in case.arms]
        arms = dict(zip(names, case.arms.values(), strict=True))
        return dataclasses.replace(
            case, header=["label"] * places[0] + names, arms=arms, named=names
        )
    return None


def is_true(case, arms):
    read = {name: each.tolist() for name, each in arms.samples.items()}
    truth = {name: sorted(each) for name, each in case.arms.items()}
    if case.columns:
        return {as_number(k): v for k, v in read.items()} == {
            as_number(k): v for k, v in truth.items()
        }
    names = [name.replace(",", ".") for name in read]
    return [*read.values()] == [*truth.values()] and (not case.header or names == [*truth])


@pytest.mark.filterwarnings("error")
def test_a_table_gives_its_true_arms_or_is_refused_with_a_cure(tmp_path):
    n_cases, n_true = int(os.environ.get("COOPMAB_TABLES", "600")), 0
    for seed in range(n_cases):
        case = random_case(np.random.default_rng(seed))
        for _ in range(5):
            try:
                arms = given_as(case, tmp_path / "table.txt")
            except ValueError as refusal:
                if (case := cured(case, str(refusal))) is None:
                    break
            else:
                assert is_true(case, arms), f"seed {seed} is misread: {case}"
                n_true += 1
                break
    print(f"{n_true:,} of {n_cases:,} ended with the true arms")
    assert n_true > 0.95 * n_cases
