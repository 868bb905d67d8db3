# From this folder: conda env create -f environment.yml && conda activate ppptu
# The dependencies in pyproject.toml, and those of the tests. For an extra, add for instance:
# pip install -e ".[osm]"
name: ppptu
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11,<3.16
  - geopandas>=1.0
  - ipykernel>=6.29.5
  - jinja2>=3.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - matplotlib-base>=3.9
  - movingpandas>=0.21
  - nbconvert>=7.16.5
  - nbformat>=5.10
  - numba>=0.60
  - numpy>=2.0
  - pandas>=2.3.3
  - papermill>=2.6
  - pyarrow>=17
  - pydantic>=2.8
  - pyogrio>=0.12
  - pyproj>=3.6
  - pyyaml>=6.0
  - scipy>=1.15
  - seaborn>=0.13
  - shapely>=2.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  # For the tests
  - hypothesis>=6.100
  - nbval>=0.11
  - pytest>=8.0
  - pytest-xdist>=3.6
  - pip
  - pip:
      - opendp>=0.16  # not on conda-forge
      - -e .
