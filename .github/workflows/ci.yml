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
