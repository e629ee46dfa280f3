name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        check: [default, trainers, jax, benchmarl, lowest, python313, wheel, docs]
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # the wheel check installs from this clone's git URL
      - uses: actions/setup-python@v5
        with:
          python-version: | # the last one becomes python3
            3.13
            3.11
      - run: .ci/run ${{ matrix.check }}
        env: # pip prefers this index's CPU build of PyTorch, which is a tenth of the size
          PIP_EXTRA_INDEX_URL: https://download.pytorch.org/whl/cpu

  platforms:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: python -m pip install ".[dev]"
      - run: python -m pytest -n auto
