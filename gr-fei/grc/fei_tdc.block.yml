# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_tdc
label: TDC (to a Stream)
category: '[FrontEnd Interfaces]'
flags: [python, throttle]

parameters:
- id: center_frequency
  label: Center Frequency (Hz)
  dtype: real
  default: '101e6'
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: inputs
  label: Stream Inputs
  dtype: int
  default: '1'
  hide: part
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: ${ 'none' if length_tag else 'part' }
- id: output_length_tag
  label: Output Length Tag
  dtype: string
  default: ''
  hide: ${ 'none' if output_length_tag else 'part' }
- id: settling_time
  label: Settling Time (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if settling_time else 'part' }
- id: ignore_timestamp
  label: Ignore Time Stamps
  dtype: bool
  default: 'False'
  hide: part
- id: ignore_error
  label: Ignore Errors
  dtype: bool
  default: 'True'
  hide: part

inputs:
- {domain: stream, dtype: complex, multiplicity: '${inputs}', hide: '${ inputs == 0 }'}
- {domain: message, id: pdus, optional: true}
- {domain: message, id: hold, optional: true}
- {domain: message, id: allow, optional: true}
- {domain: message, id: reset, optional: true}
- {domain: message, id: command, optional: true}

outputs:
- {domain: stream, dtype: complex}
- {domain: message, id: status, optional: true}

asserts:
- ${ center_frequency > 0 }
- ${ sample_rate > 0 }
- ${ 0 <= inputs <= 256 }
- ${ settling_time >= 0 }

templates:
  imports: from gnuradio import fei
  make: |-
    fei.companion.make("${id}", lambda: fei.tdc(
        ${center_frequency},
        ${sample_rate},
        ${inputs},
        ${length_tag},
        ${output_length_tag},
        settling_time=${settling_time},
        parameters=fei.TransmitParameters("", ${ignore_timestamp}, ${ignore_error}),
    ))
  callbacks:
  - set_center_frequency(${center_frequency})
  # Quoted, or Companion would take each for a variable of that name.
  - 'set_transmit_parameters(**{"ignore_timestamp": ${ignore_timestamp}, "ignore_error": ${ignore_error}})'

documentation: |-
  Schedules as the TDC Sink does, on this computer's clock, and gives the bursts to any other sink.

  Length Tag, Output Length Tag: the key of the tag that gives each burst's length. Leave it empty for tx_sob and tx_eob.
  Settling Time: what the sink needs after a retune.

  The inputs and message ports are the TDC Sink's. The output has tx_time on each burst, and tx_freq after each retune.

file_format: 1
