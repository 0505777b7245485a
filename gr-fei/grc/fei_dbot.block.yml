# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_dbot
label: DBOT (Bank of Tuners)
category: '[FrontEnd Interfaces]'
flags: [python, show_id]

parameters:
- id: type
  label: Input Type
  dtype: enum
  default: complex
  options: [complex, float]
  option_labels: [Complex, Float]
  hide: part
- id: center_frequency
  label: Center Frequency (Hz)
  dtype: real
  default: '100e6'
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: blocking
  label: Slow Reader
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Wait for It, Drop Its Samples]
  hide: part
- id: history
  label: History (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if history else 'part' }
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
- id: max_channels
  label: Max Channels
  category: Allocation
  dtype: int
  default: '4096'
  hide: part

inputs:
- {domain: stream, dtype: '${type}'}
- {domain: message, id: command, optional: true}

# As a variable, it can be given to a hier block.
# The value only stands in for it. It is no string, or a text field would take it for one.
# A field or a variable may be named `type`, so that is reached through `object`.
value: "${ object.__class__('StandIn', (), {'__repr__': lambda _: '<DBOT>'})() }"

asserts:
- ${ center_frequency >= 0 }
- ${ 100 <= sample_rate <= 2e9 }
- ${ history >= 0 }
- ${ 1 <= max_channels <= 32767 }

templates:
  imports: from gnuradio import fei
  make: |-
    self.${id} = ${id} = fei.companion.make("${id}", lambda: fei.dbot(
        ${sample_rate},
        ${center_frequency},
        real=${type == 'float'},
        blocking=${blocking},
        history=${history},
        max_channels=${max_channels},
        group_id=${group_id},
        rf_flow_id=${rf_flow_id},
    ))
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})

documentation: |-
  Makes a bank of tuners of any stream. RDC blocks name it by this block's ID.

  Center Frequency: the RF at 0 Hz in the samples. A float input's band runs from there up by half the rate.
  Slow Reader: wait after a file. After a live source, drop, so that one stalled channel costs the others nothing.
  History: seconds of input to keep for SRDC and DRDC blocks, at 11 bytes a sample.

  The input's rx_time, rx_rate and rx_freq tags override the parameters.
  command: freq or rate says that the input has changed.

file_format: 1
