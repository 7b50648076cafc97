# Only what must be compiled against one MPI. Every other library is in pyproject.toml.
name: parwg
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - mpich
  - petsc=3.25.*=*real*
  - petsc4py
  - mpi4py
  - h5py=*=mpi_mpich*
  - libblas=*=*openblas
