# Untried: this has never run on a hosted runner. See "Platforms" in the README.
name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  tests:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, python: "3.11", command: sudo env "PATH=$PATH" .ci/run }
          - { os: ubuntu-24.04-arm, python: "3.14", command: make test }
          - { os: macos-15, python: "3.14", command: make test }
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: mamba-org/setup-micromamba@v3
      - run: ${{ matrix.command }}

  other-pythons:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v7
      - uses: mamba-org/setup-micromamba@v3
      - run: make platforms PLATFORMS="macos oldest free-threaded thread-sanitizer"

  windows:
    runs-on: windows-2025
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v6
        with:
          python-version: "3.14"
      - run: python -m pip install . --group test
      # So that the tests import the installed packages.
      - run: Remove-Item -Recurse rangecover, capndp
      - run: python -m pytest -n auto -m "not long" --quick-cases 20
