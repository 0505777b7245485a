# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_tuner_view
label: QT GUI Tuner View
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio or DBOT
  dtype: name
  default: ''
- id: interval
  label: Update Period (s)
  dtype: real
  default: '0.25'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

asserts:
- ${ interval > 0 }

templates:
  imports: |-
    <%
      try:
        from gnuradio.fei.companion.design import review
        review(id)
      except ImportError:
        pass
    %>\
    from gnuradio.fei.qt import TunerView
    from gnuradio import fei
  make: |-
    fei.companion.make("${id}", lambda: TunerView(self.${radio}, ${interval}))
    ${gui_hint() % ('self.%s' % id)}
  callbacks:
  - set_interval(${interval})

documentation: |-
  Shows the tuner tree of a radio or DBOT as it changes, and the status of each transmit stream.

file_format: 1
