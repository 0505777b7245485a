# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_srdc
label: SRDC (Snapshot Channel)
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio or DBOT
  dtype: name
  default: ''
- id: center_frequency
  label: Center Frequency (Hz)
  dtype: real
  default: '100.3e6'
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '25e3'
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if bandwidth else 'part' }
- id: start
  label: Start (s from now)
  dtype: real
  default: '0.5'
- id: duration
  label: Duration (s)
  dtype: real
  default: '1'
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if gain is None else 'none' }
- id: type
  label: Output Type
  dtype: enum
  default: fc32
  options: [fc32, sc16, sc8, f32, s16]
  option_labels: [Complex Float, Complex Short, Complex Byte, Real Float, Real Short]
  option_attributes:
    name: [float, short, char, float, short]
    is_complex: [true, true, true, false, false]
  hide: part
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
- id: allocation_id
  label: Allocation ID
  category: Allocation
  dtype: string
  default: ''
  hide: ${ 'none' if allocation_id else 'part' }

inputs:
- {domain: message, id: command, optional: true}

outputs:
- {domain: stream, dtype: '${type}'}
- {domain: message, id: status, optional: true}

asserts:
- ${ sample_rate == 0 or sample_rate >= 100 }
- ${ bandwidth >= 0 }
- ${ not sample_rate or bandwidth <= sample_rate }
- ${ duration > 0 }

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
    fei.companion.make("${id}", lambda: fei.srdc(
        self.${radio},
        ${center_frequency},
        ${sample_rate},
        ${bandwidth},
        start=${start},
        duration=${duration},
        gain=${gain},
        data_format=fei.DataFormat("${type.name}", ${type.is_complex}),
        group_id=${group_id},
        rf_flow_id=${rf_flow_id},
        allocation_id=${allocation_id},
    ))
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})
  - set_bandwidth(${bandwidth})
  - set_gain(${gain})

documentation: |-
  A stretch of a channel. Then it ends, and so does the flowgraph downstream.

  Radio or DBOT: the ID of that block. It is filled in if there is only one.
  Start: from when the flowgraph is made or, for a recording, from its first sample. To take one out of the past while running, send start and stop to an Allocator block.
  Sample Rate: exactly, from 100 S/s to the radio's own. 0 takes it from the bandwidth.
  Bandwidth: 0 is 0.8 of the rate.
  Gain: digital, for filling an integer type. None leaves it at 0 dB.
  Output Type: real samples come at twice the rate, with the band's centre at a quarter of that.

  The output has rx_time, rx_rate, rx_freq and the SRI keywords on its first sample and at every change.
  status: a dictionary for each of the radio's overflows, overloads, lost locks or failures.

file_format: 1
