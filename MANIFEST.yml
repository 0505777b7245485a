# SPDX-License-Identifier: GPL-3.0-or-later
title: gr-fei
brief: REDHAWK's FrontEnd Interfaces, by which many programs share one radio
tags:
  - sdr
  - channelizer
  - redhawk
  - usrp
  - vita49
author:
  - The gr-fei developers
copyright_owner:
  - The gr-fei developers
license: GPL-3.0-or-later
gr_supported_version:
  - "3.10"
dependencies:
  - UHD 4.1 or later
  - FFTW
description: |-
  Each program allocates a tuner while the radio runs, and gets an exactly time-stamped stream,
  or queues timed, prioritised bursts for transmission. gr-fei implements FEI 3.0, with 2.0 and
  BulkIO, for Companion and Python.
file_format: 1
