# conda env create -f environment.yml && conda activate episym
name: episym
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - click>=8.2
  - distributed>=2024.8
  - hypothesis>=6.100
  - ipykernel>=6.29
  - jupyter_client>=8.6
  - jupyterlab>=4.2
  - matplotlib-base>=3.9
  - mpmath>=1.3
  - mypy>=1.11
  - nbclient>=0.10
  - nbformat>=5.10
  - nbval>=0.11
  - numba>=0.61
  - numpy>=2.0
  - papermill>=2.6
  - platformdirs>=4.2
  - psutil>=6.0
  - pypdf>=5.0
  - pytest>=8.2
  - pytest-xdist>=3.6
  - python-libsbml>=5.20
  - rich>=13.7
  - ruff>=0.6
  - scipy>=1.13
  - sympy>=1.14
  - pip
  - pip:
      - import-linter>=2.1
      - pypandoc-binary>=1.17
      - python-flint>=0.8
      - typst>=0.15
      - z3-solver>=4.13
      - ziamath>=0.13
      - --editable .
