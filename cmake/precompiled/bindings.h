// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks.h"

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>
