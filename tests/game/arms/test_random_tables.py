"""A random table in a random ordinary form is never read as other arms in silence.

It must give the true arms, or a refusal or warning that names a cause. The cure that a message
offers is then followed, under the same rule. Set COOPMAB_TABLES=100000 for a long run.

One table is left out, since nothing tells it from a wide one: a log whose arms are numbered,
and whose rewards are whole numbers too.
"""

import dataclasses
import os
import re
import warnings

import numpy as np
import pandas as pd

from coopmab_env import Empirical

WORDS = ["oats", "rye", "spelt 2", "Café", "B-7", "mean streets", "left", "no"]
LABELS = {
    "": lambda row: str(row),
    "rownames": lambda row: f"plot {row}",
    "site": lambda row: f"s{row}",
    "date": lambda row: f"2031-05-{row + 1:02d}",
    "trial": lambda row: str(row + 1),
}
CAUSES = re.compile(
    "holds only numbers|holds text|suggests a log|may name the arms|is not an arm|row numbers|"
    "sums up the others|of the others|names no arm|read as a pull|no column is called|"
    "runs in order|has no name|not read as rewards|could be a decimal|which is not a number"
)


@dataclasses.dataclass
class Case:
    arms: dict  # the truth
    header: list | None
    rows: list
    columns: tuple  # for a log, the places of the arm and the reward
    form: str
    separator: str
    wanted: tuple = ()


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
        return Empirical.from_file(path, *case.wanted)
    columns = [[*map(as_number, column)] for column in zip(*case.rows, strict=True)]
    if case.form == "array":
        return Empirical(np.array(columns).T)
    table = dict(zip(case.header or range(len(columns)), columns, strict=True))
    if case.wanted:
        arm, reward = (list(table)[place] for place in case.columns)
        return Empirical(pd.DataFrame(table).groupby(arm)[reward].apply(list))
    return Empirical(pd.DataFrame(table) if case.form == "frame" else table)


def as_number(text):
    return float(text) if re.fullmatch(r"-?[\d.]+", text) else text


def cured(case, said):
    """Return the case after the first cure that fits what its user knows, or None."""
    if case.columns and not case.wanted and re.search("For a log|only numbers", said):
        wanted = [case.header[i] if case.header else str(i + 1) for i in case.columns]
        return dataclasses.replace(case, wanted=wanted, form=case.form.replace("array", "frame"))
    if "start the table with a line of names" in said and not case.columns:
        names = [f"kind {name}" for name in case.arms]
        labels = ["label"] * (len(case.rows[0]) - len(names))
        arms = dict(zip(names, case.arms.values(), strict=True))
        return dataclasses.replace(case, header=labels + names, arms=arms)
    if re.search("the last row is the|if it sums up", said) and len(case.rows) > len(
        next(iter(case.arms.values()))
    ) * (len(case.arms) if case.columns else 1):
        return dataclasses.replace(case, rows=case.rows[:-1])
    if re.search("delete", said, re.IGNORECASE) and len(case.rows[0]) > (
        2 if case.columns else len(case.arms)
    ):
        header, rows = case.header and case.header[1:], [row[1:] for row in case.rows]
        columns = tuple(i - 1 for i in case.columns)
        return dataclasses.replace(case, header=header, rows=rows, columns=columns, wanted=())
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


def test_a_table_gives_its_true_arms_or_says_why_not(tmp_path):
    n_cases, n_true = int(os.environ.get("COOPMAB_TABLES", "600")), 0
    for seed in range(n_cases):
        case = random_case(np.random.default_rng(seed))
        for _ in range(4):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                try:
                    arms, said = given_as(case, tmp_path / "table.txt"), ""
                except ValueError as refusal:
                    arms, said = None, str(refusal)
            if arms is not None and is_true(case, arms):
                n_true += 1
                break
            said += " ".join(str(each.message) for each in caught)
            assert CAUSES.search(said), f"seed {seed}: {said or 'misread in silence'}: {case}"
            if (case := cured(case, said)) is None:
                break
    print(f"{n_true:,} of {n_cases:,} ended with the true arms")
    assert n_true > 0.85 * n_cases
