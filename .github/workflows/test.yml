name: test

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    defaults:
      run:
        shell: bash
    steps:
      # The stored runs' checksums hold only if Windows leaves their line ends alone.
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version-file: .python-version
          cache: pip
      - run: make lint
        if: runner.os == 'Linux'
      - run: make test
        if: runner.os != 'Windows'
      # The Makefile assumes a POSIX environment, so Windows follows docs/install.md.
      - if: runner.os == 'Windows'
        run: |
          python -m pip install --constraint constraints.txt --editable ".[test]"
          python -m pytest -n 2 --dist loadfile
