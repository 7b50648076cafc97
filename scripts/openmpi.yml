# The environment of scripts/test-openmpi: the other MPI, with the newest PETSc.
name: parwg-openmpi
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  - openmpi
  - petsc=*=*real*
  - petsc4py>=3.26
  - mpi4py
  - libblas=*=*openblas
