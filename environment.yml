# SPDX-License-Identifier: GPL-3.0-or-later
# What ./run needs of conda. It installs the Python packages of pyproject.toml itself.
name: gr-fei
channels:
  - conda-forge
  - nodefaults
dependencies:
  - c-compiler
  - cmake
  - cxx-compiler
  - fftw
  - gnuradio>=3.10.1,<3.11
  - libboost-devel
  - matplotlib-base
  - ninja
  - pkg-config
  - pybind11
  - python>=3.10
  - qwt=6.3.0=*_0  # with later builds, GNU Radio's Qt blocks do not load
  - scipy
  - soapysdr
  - uhd>=4.1
