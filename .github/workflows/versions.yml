# The verdicts must not depend on library versions: try the newest releases and the oldest supported.
name: Library versions
on:
  schedule:
    - cron: "17 5 * * 1"
  workflow_dispatch:
permissions:
  contents: read
jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.x", constraints: /dev/null }
          - { python: "3.11", constraints: tests/oldest.txt }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: make test CONSTRAINTS=${{ matrix.constraints }}
