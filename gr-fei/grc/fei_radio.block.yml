# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_radio
label: Radio
category: '[FrontEnd Interfaces]'
flags: [python, show_id, throttle]

parameters:
- id: source
  label: Source
  dtype: string
  default: virtual
- id: center_frequency
  label: Centre Frequency (Hz)
  dtype: real
  default: '100e6'
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '10e6'
- id: gain
  label: Gain (dB)
  dtype: raw
  default: None
  hide: ${ 'part' if gain is None else 'none' }
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: ${ 'none' if antenna else 'part' }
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

asserts:
- ${ center_frequency >= 0 }
- ${ sample_rate >= 0 }
- ${ history >= 0 }
- ${ 1 <= max_channels <= 32767 }

templates:
  imports: from gnuradio import fei
  make: |-
    fei.open(
        ${source},
        center_frequency=${center_frequency} or None,
        sample_rate=${sample_rate} or None,
        gain=${gain},
        history=${history},
        max_channels=${max_channels},
        group_id=${group_id},
        rf_flow_id=${rf_flow_id},
    ## Quoted, or Companion would take it for a block that has the ID antenna.
        **{"antenna": ${antenna} or None},
    )

documentation: |-
  A radio or recording for other blocks to share. They name it by this block's ID.

  Source: virtual, uhd:type=b200, soapy:driver=rtlsdr, fei://HOST:PORT, or the path of a recording.
  Centre Frequency, Sample Rate: where it starts. 0 leaves that to the first channel, or to the file. To move it while it runs, add an ABOT or ARDC block.
  History: seconds of input to keep for SRDC and DRDC blocks, at 10 bytes a sample.

  A recording plays as fast as it is read: put a Throttle after a channel to watch it.

file_format: 1
