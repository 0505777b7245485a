# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_abot
label: ABOT (Radio Control)
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio
  dtype: name
  default: ''
- id: center_frequency
  label: Center Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if center_frequency else 'part' }
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if sample_rate else 'part' }
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if gain is None else 'none' }
- id: rf_flow_id
  label: RF Flow ID
  category: Allocation
  dtype: string
  default: ''
  hide: ${ 'none' if rf_flow_id else 'part' }
- id: group_id
  label: Group ID
  category: Allocation
  dtype: string
  default: ''
  hide: ${ 'none' if group_id else 'part' }

inputs:
- {domain: message, id: command, optional: true}

asserts:
- ${ center_frequency >= 0 }
- ${ sample_rate >= 0 }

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
    fei.companion.make("${id}", lambda: fei.abot(
        self.${radio},
        ${center_frequency},
        ${sample_rate},
        gain=${gain},
        rf_flow_id=${rf_flow_id},
        group_id=${group_id},
    ))
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})
  - set_gain(${gain})

documentation: |-
  Moves a radio while it runs. RDC blocks keep their RF frequencies, and pause while the band does not hold them.

  Radio: the ID of that block. It is filled in if there is only one.
  Center Frequency, Sample Rate: 0 leaves it.
  Gain: None leaves it.
  RF Flow ID: chooses one of several channels.

  command: gr-uhd's freq, tune, rate, bandwidth, gain, antenna and time.

file_format: 1
