// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "standard.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/property_tree.hpp>
#include <uhd/usrp/multi_usrp.hpp>
