# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_radio
label: Radio
category: '[FrontEnd Interfaces]'
flags: [python, show_id, throttle]

parameters:
- id: source
  label: Source
  dtype: string
  default: virtual:channels=2
- id: center_frequency
  label: Center Frequency (Hz)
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
- id: normalized_gain
  label: Normalized Gain
  dtype: raw
  default: None
  hide: ${ 'part' if normalized_gain is None else 'none' }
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
- id: stage_gains
  label: Stage Gains
  category: RF Options
  dtype: string
  default: ''
  hide: ${ 'none' if stage_gains else 'part' }
- id: agc
  label: AGC
  category: RF Options
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Default, 'On', 'Off']
  hide: ${ 'part' if agc == 'None' else 'none' }
- id: ppm
  label: Crystal Error (ppm)
  category: RF Options
  dtype: real
  default: '0'
  hide: ${ 'none' if ppm else 'part' }
- id: converter
  label: Converter (Hz)
  category: RF Options
  dtype: real
  default: '0'
  hide: ${ 'none' if converter else 'part' }
- id: lo_offset
  label: LO Offset (Hz)
  category: RF Options
  dtype: raw
  default: None
  hide: ${ 'part' if lo_offset is None else 'none' }
- id: dc_correction
  label: DC Correction
  category: RF Options
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Default, 'On', 'Off']
  hide: ${ 'part' if dc_correction == 'None' else 'none' }
- id: iq_correction
  label: IQ Correction
  category: RF Options
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Default, 'On', 'Off']
  hide: ${ 'part' if iq_correction == 'None' else 'none' }
- id: subdevice
  label: Subdevice
  category: Device
  dtype: string
  default: ''
  hide: ${ 'none' if subdevice else 'part' }
- id: channels
  label: Receive Channels
  category: Device
  dtype: int_vector
  default: '[]'
  hide: ${ 'none' if channels else 'part' }
- id: clock_source
  label: Clock Source
  category: Device
  dtype: string
  default: ''
  hide: ${ 'none' if clock_source else 'part' }
- id: time_source
  label: Time Source
  category: Device
  dtype: string
  default: ''
  hide: ${ 'none' if time_source else 'part' }
- id: wire_format
  label: Wire Format
  category: Device
  dtype: string
  default: ''
  hide: ${ 'none' if wire_format else 'part' }
- id: stream_args
  label: Stream Args
  category: Device
  dtype: string
  default: ''
  hide: ${ 'none' if stream_args else 'part' }
- id: driver_settings
  label: Driver Settings
  category: Device
  dtype: string
  default: ''
  hide: ${ 'none' if driver_settings else 'part' }
- id: transmit_lead
  label: Transmit Lead (s)
  category: Device
  dtype: real
  default: '0.04'
  hide: part
- id: reconnect
  label: Reconnect
  category: Device
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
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
- id: max_channels
  label: Max Channels
  category: Allocation
  dtype: int
  default: '4096'
  hide: part

# As a variable, it can be given to a hier block, and is made before any block.
# The value only stands in for it. It is no string, or a text field would take it for one.
# A field or a variable may be named `type`, so that is reached through `object`.
value: "${ object.__class__('StandIn', (), {'__repr__': lambda _: '<Radio>'})() }"

asserts:
- ${ center_frequency >= 0 }
- ${ sample_rate >= 0 }
- ${ history >= 0 }
- ${ gain is None or normalized_gain is None }
- ${ normalized_gain is None or 0 <= normalized_gain <= 1 }
- ${ -1000 <= ppm <= 1000 }
- ${ 1e-4 <= transmit_lead <= 0.5 }
- ${ 1 <= max_channels <= 32767 }

templates:
  imports: from gnuradio import fei
  var_make: |-
    self.${id} = ${id} = fei.companion.make("${id}", lambda: fei.open(
        ${source},
        center_frequency=${center_frequency} or None,
        sample_rate=${sample_rate} or None,
        gain=${gain},
        antenna=${antenna},
        history=${history},
        max_channels=${max_channels},
        group_id=${group_id},
        rf_flow_id=${rf_flow_id},
        transmit_lead=${transmit_lead},
        reconnect=${reconnect},
        normalized_gain=${normalized_gain},
        stage_gains=${stage_gains},
        agc=${agc},
        ppm=${ppm} or None,
        converter=${converter} or None,
        lo_offset=${lo_offset},
        dc_correction=${dc_correction},
        iq_correction=${iq_correction},
        subdevice=${subdevice},
        channels=list(${channels}) or None,
        clock_source=${clock_source},
        time_source=${time_source},
        wire_format=${wire_format},
        stream_args=${stream_args},
        driver_settings=${driver_settings},
    ))
  callbacks:
  - fei.companion.change(self.${id}, "freq", ${center_frequency})
  - fei.companion.change(self.${id}, "rate", ${sample_rate})
  - fei.companion.change(self.${id}, "gain", ${gain})
  - fei.companion.change(self.${id}, "antenna", ${antenna})
  - fei.companion.change(self.${id}, "normalized_gain", ${normalized_gain})
  - fei.companion.change(self.${id}, "stage_gains", ${stage_gains})
  - fei.companion.change(self.${id}, "ppm", ${ppm})
  - fei.companion.change(self.${id}, "converter", ${converter})
  - fei.companion.change(self.${id}, "lo_offset", ${lo_offset})
  - fei.companion.change(self.${id}, "clock_source", ${clock_source})
  - fei.companion.change(self.${id}, "driver_settings", ${driver_settings})

documentation: |-
  A radio or recording for other blocks to share. They name it by this block's ID. To pass it into a hier block, give the ID as the value of a Parameter there.

  Source: virtual, uhd:type=b200, soapy:driver=rtlsdr, python:MODULE.CLASS, fei://HOST:PORT, or the path of a recording.
  Center Frequency, Sample Rate: 0 leaves it to the first channel, or to the file. A slider moves the radio under its channels, which keep their RF frequencies.
  Reconnect: carry on, after a flagged gap, when a radio or server that was lost comes back.
  Gain, Normalized Gain: of the receive channels, in dB or from 0 to 1. None leaves it.
  History: seconds of input to keep for SRDC and DRDC blocks, at 11 bytes a sample.

  Stage Gains: in dB, such as LNA=16,VGA=20.
  Crystal Error: how fast the radio's crystal runs. Frequencies, rates and times are corrected.
  Converter: what an upconverter ahead of the receiver adds, such as 125e6.
  LO Offset: how far above the center the LO lies, both ways. None leaves it to gr-fei.

  Subdevice: such as B:0. Receive Channels: such as [0, 2]; by default all.
  Stream Args, Driver Settings: KEY=VALUE,... such as biastee=true.
  Transmit Lead: how far ahead of their time samples are handed to the radio. Raise it on a busy computer.

  A recording plays as fast as it is read: put a Throttle after a channel to watch it.

file_format: 1
