# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_antenna
label: Antenna
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio
  dtype: name
  default: ''
- id: rf_flow_id
  label: RF Flow ID
  dtype: string
  default: '0:RX2'

inputs:
- {domain: message, id: command, optional: true}

asserts:
- ${ len(rf_flow_id) > 0 }

templates:
  imports: |-
    <%
      try:
        from gnuradio.fei.companion.design import review
        review(id)
      except ImportError:
        pass
    %>\
    from gnuradio import fei
  make: |-
    fei.companion.make("${id}", lambda: fei.antenna(self.${radio}, ${rf_flow_id}))
  callbacks:
  - set_rf_flow_id(${rf_flow_id})

documentation: |-
  Switches a radio to one RF flow, and keeps it there.

  Radio: the ID of that block. It is filled in if there is only one.
  RF Flow ID: CHANNEL:PORT, unless the flow has been given a name.

  command: rf_flow_id switches to another.

file_format: 1
