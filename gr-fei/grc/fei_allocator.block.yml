# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_allocator
label: Allocator
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio or DBOT
  dtype: name
  default: ''

inputs:
- {domain: message, id: allocate, optional: true}
- {domain: message, id: deallocate, optional: true}
- {domain: message, id: control, optional: true}

outputs:
- {domain: message, id: reply, optional: true}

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
    fei.companion.make("${id}", lambda: fei.allocator(self.${radio}))

documentation: |-
  Allocates, retunes and frees channels while the flowgraph runs. Connect reply to the command ports of RDC blocks that are set to From an Allocator.

  allocate: a dictionary with freq, rate, bandwidth, allocation_id or any other field of a tuner allocation. With start, (whole seconds, fraction), the channel begins in the past; with stop as well, it is a snapshot. REDHAWK's property ids work too.
  deallocate: an allocation id, or a dictionary with allocation_id.
  control: a dictionary with allocation_id, and freq, rate, bandwidth, gain or enable.
  reply: one for each message, with reply_to, ok, allocation_id, and the actual values or the error. A request_id comes back unchanged.

file_format: 1
