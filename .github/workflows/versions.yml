# The verdicts must not depend on library versions: try the newest, the oldest supported, and conda's.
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
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.x", make: newest }
          - { python: "3.11", make: 'oldest CHECK="test test-slow"' }
          # Apart, because libroadrunner's floor needs a later numpy than ours.
          - { python: "3.11", make: "oldest EXTRAS=test,benchmark" }
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: make ${{ matrix.make }}
  # Nothing is installed but environment.yml, as on Binder.
  conda:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    defaults:
      run:
        shell: bash -el {0}
    steps:
      - uses: actions/checkout@v6
      - uses: conda-incubator/setup-miniconda@v4
        with:
          miniforge-version: latest
          environment-file: environment.yml
          activate-environment: malaria-notebooks
      - run: malaria-notebooks run
      - run: pytest --nbval --nbval-current-env notebooks
