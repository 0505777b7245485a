# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_sigmf_sink
label: SigMF Sink
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_save
  default: recording
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: center_frequency
  label: Center Frequency (Hz)
  dtype: real
  default: '0'
- id: split
  label: Split (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if split else 'part' }
- id: squelch
  label: Squelch (dBFS)
  dtype: raw
  default: None
  hide: ${ 'part' if squelch is None else 'none' }
- id: format
  label: Format
  dtype: enum
  default: cf32
  options: [cf32, cs16, cs8, cu8]
  option_labels: [Float (cf32), 16-bit (cs16), 8-bit (cs8), Unsigned 8-bit (cu8)]
- id: gain
  label: Gain (dB)
  dtype: raw
  default: '0'
  hide: ${ 'none' if gain else 'part' }

inputs:
- {domain: stream, dtype: complex}

asserts:
- ${ len(path) > 0 }
- ${ sample_rate > 0 }
- ${ split == 0 or split >= 0.001 }
- ${ squelch is None or -200 <= squelch <= 200 }
- ${ gain == "auto" or -120 <= gain <= 120 }

templates:
  imports: from gnuradio import fei
  make: |-
    fei.companion.make("${id}", lambda: fei.sigmf_sink(
        ${path}, ${sample_rate}, ${center_frequency},
        split=(${split}) or None, squelch=${squelch}, format="${format}", gain=${gain},
    ))
  callbacks:
  - set_sample_rate(${sample_rate})
  - set_center_frequency(${center_frequency})

documentation: |-
  Records a stream as SigMF. The input's rx_time, rx_rate and rx_freq tags override the parameters.

  File: needs no extension. Nothing is overwritten: a name that is taken gets a number.
  Split: begins a new file at each multiple of this in UTC, with the time in its name. 3600 gives hourly files, and 0 one file.
  Squelch: keeps only the bursts that reach this level, with 10 ms before and after. None keeps everything.
  Gain: a number or "auto", to fill an integer format. It is stored in the metadata, and clipping is logged.

file_format: 1
