# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_port
label: BulkIO Port
category: '[FrontEnd Interfaces]'
flags: [python, show_id]

parameters:
- id: capacity
  label: Capacity (MiB)
  dtype: real
  default: '16'

asserts:
- ${ capacity > 0 }

templates:
  imports: from gnuradio import fei
  make: |-
    fei.companion.make("${id}", lambda: fei.InPort("${id}", ${capacity} * 2**20))
  callbacks:
  - self.${id}.capacity = int(${capacity} * 2**20)

documentation: |-
  A bounded queue of packets. Port Sinks write to it. A Port Source, or Python code, reads it.

file_format: 1
