# The dependencies of pyproject.toml, from conda-forge. A test keeps the two lists in step.
name: malaria-notebooks
channels:
  - conda-forge
dependencies:
  - python=3.11  # Binder's repo2docker reads only an exact version
  - numpy>=1.26.1
  - scipy>=1.11.1
  - sympy>=1.14
  - matplotlib>=3.9.1
  - python-flint>=0.8
  - jupyter>=1.1
  - papermill>=2.6
  - nbval>=0.11
  - mpmath>=1.3
  - ipython>=8.24
  - ipykernel>=6.29.4
  - jupyter_client>=8.7
  - jupyter_core>=5.7
  - nbclient>=0.10
  - nbconvert>=7.16.5
  - nbformat>=5.10
  - pyyaml>=6
  - jinja2>=3.1
  - markupsafe>=2.1
  - pygments>=2.17
  - traitlets>=5.14
  - filelock>=3.13
  - nh3>=0.3
  - pip
  - pip:
      - -e .  # the helper and the command, from this folder
