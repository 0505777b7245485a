# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_antenna
label: Antenna
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio
  dtype: name
  default: radio
- id: rf_flow_id
  label: RF Flow ID
  dtype: string
  default: '0:RX2'

inputs:
- {domain: message, id: command, optional: true}

asserts:
- ${ len(rf_flow_id) > 0 }

templates:
  imports: from gnuradio import fei
  make: |-
    fei.antenna(self.${radio}, ${rf_flow_id})
  callbacks:
  - set_rf_flow_id(${rf_flow_id})

documentation: |-
  Switches a radio to one RF flow, and keeps it there.

  Radio: the ID of that block.
  RF Flow ID: CHANNEL:PORT, unless the flow has been given a name.

  command: rf_flow_id switches to another.

file_format: 1
