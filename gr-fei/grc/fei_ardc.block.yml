# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_ardc
label: ARDC (Whole Band)
category: '[FrontEnd Interfaces]'
flags: [python, throttle]

parameters:
- id: radio
  label: Radio
  dtype: name
  default: ''
- id: source
  label: Source
  dtype: string
  default: ''
  hide: ${ 'all' if radio else 'none' }
- id: center_frequency
  label: Center Frequency (Hz)
  dtype: raw
  default: '0'
  hide: ${ 'none' if center_frequency else 'part' }
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: '0'
  hide: ${ 'none' if sample_rate else 'part' }
- id: bandwidth
  label: Bandwidth (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if bandwidth else 'part' }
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
- id: feeds
  label: Num Channels
  dtype: int
  default: '1'
  hide: part
- id: flow_ids
  label: RF Flow IDs
  dtype: raw
  default: '[]'
  hide: ${ 'all' if feeds == 1 else 'part' }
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
- id: agc
  label: AGC
  category: RF Options
  dtype: enum
  default: None
  options: [None, 'True', 'False']
  option_labels: [Default, 'On', 'Off']
  hide: ${ 'part' if agc == 'None' else 'none' }
- id: stage_gains
  label: Stage Gains
  category: RF Options
  dtype: string
  default: ''
  hide: ${ 'none' if stage_gains else 'part' }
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
  hide: ${ 'all' if radio else 'none' if subdevice else 'part' }
- id: clock_source
  label: Clock Source
  category: Device
  dtype: string
  default: ''
  hide: ${ 'all' if radio else 'none' if clock_source else 'part' }
- id: time_source
  label: Time Source
  category: Device
  dtype: string
  default: ''
  hide: ${ 'all' if radio else 'none' if time_source else 'part' }
- id: wire_format
  label: Wire Format
  category: Device
  dtype: string
  default: ''
  hide: ${ 'all' if radio else 'none' if wire_format else 'part' }
- id: stream_args
  label: Stream Args
  category: Device
  dtype: string
  default: ''
  hide: ${ 'all' if radio else 'none' if stream_args else 'part' }
- id: ppm
  label: Crystal Error (ppm)
  category: Device
  dtype: real
  default: '0'
  hide: ${ 'all' if radio else 'none' if ppm else 'part' }
- id: converter
  label: Converter (Hz)
  category: Device
  dtype: real
  default: '0'
  hide: ${ 'all' if radio else 'none' if converter else 'part' }
- id: zero_clock
  label: Clock
  category: Device
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [UTC, From 0]
  hide: ${ 'all' if radio else 'part' }
- id: start_time
  label: Start Time (s)
  category: Device
  dtype: real
  default: '-1'
  hide: ${ 'none' if start_time >= 0 else 'part' }
- id: scan
  label: Frequencies (Hz)
  category: Scan
  dtype: real_vector
  default: '[]'
  hide: ${ 'none' if len(scan) else 'part' }
- id: dwell
  label: Dwell (s)
  category: Scan
  dtype: real
  default: '0.1'
  hide: ${ 'none' if len(scan) else 'part' }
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
- {domain: stream, dtype: '${type}', multiplicity: '${feeds}'}
- {domain: message, id: status, optional: true}
- {domain: message, id: async_msgs, optional: true}

asserts:
- ${ float(center_frequency) >= 0 }
- ${ gain is None or normalized_gain is None }
- ${ 1 <= feeds <= 64 }
- ${ feeds == 1 or not flow_ids or len(flow_ids) == feeds }
- ${ sample_rate >= 0 }
- ${ bandwidth >= 0 }
- ${ dwell > 0 }

templates:
  imports: |-
    <%
      try:
        from gnuradio.fei.companion.design import review, usrp_imports
        review(id)
        more = usrp_imports(id)
      except ImportError:
        more = ""
    %>\
    from gnuradio import fei${more}
  make: |-
    fei.companion.make("${id}", lambda: fei.ardc(
    % if radio:
        self.${radio},
    % else:
        ${source} or "virtual",
    % endif
        ${center_frequency},
        ${sample_rate},
        ${bandwidth},
    % if context.get('feeds')() > 1:
        feeds=${flow_ids} or ${feeds},
    % endif
        gain=${gain},
        normalized_gain=${normalized_gain},
        stage_gains=${stage_gains},
        lo_offset=${lo_offset},
        antenna=${antenna},
        agc=${agc},
        dc_correction=${dc_correction},
        iq_correction=${iq_correction},
    % if not radio:
        subdevice=${subdevice},
        clock_source=${clock_source},
        time_source=${time_source},
        wire_format=${wire_format},
        stream_args=${stream_args},
        ppm=${ppm} or None,
        converter=${converter} or None,
    % endif
        data_format=fei.DataFormat("${type.name}", ${type.is_complex}),
        group_id=${group_id},
        rf_flow_id=${rf_flow_id},
        allocation_id=${allocation_id},
        scan=fei.ScanStrategy("DISCRETE_SCAN", ${scan}, "TIME_BASED", ${dwell}) if len(${scan}) else None,
    ))
    % if context.get('zero_clock')() and not radio:
    self.${id}.set_time_now(fei.Time(0))
    % endif
    % if context.get('start_time')() >= 0:
    self.${id}.set_start_time(${start_time})
    % endif
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})
  - set_bandwidth(${bandwidth}, -1)
  - set_gain(${gain}, -1)
  - set_normalized_gain(${normalized_gain}, -1)
  - set_stage_gains(${stage_gains})
  - set_lo_offset(${lo_offset})
  - set_antenna(${antenna}, -1)
  - set_scan(${scan}, ${dwell})

documentation: |-
  The radio's own samples. It takes the place of the USRP Source. Retuning it moves the radio under any RDC blocks, which keep their RF frequencies.

  Radio: the ID of that block. It is filled in if there is only one. Without one, it opens its own Source, such as uhd:type=b200.
  Center Frequency, Sample Rate, Bandwidth: 0 leaves each as the radio has it. The frequency may be a uhd.tune_request.
  Gain, Normalized Gain: in dB or from 0 to 1, or a list with one for each channel. None leaves it.
  Num Channels: they begin on one sample, and tune together. RF Flow IDs chooses them, such as ["0:RX2", "2:RX2"].
  Output Type: real samples come at twice the rate, with the band's centre at a quarter of that.
  Device: for a Source that it opens. Blocks with the same Source share the radio, so one of them is enough to name its clock and time sources.
  Start Time: of the first sample, on the radio's clock. With -1 it begins at once.
  Scan: with a list of frequencies, it hops through them, round and round. The radio retunes, and its settling is left out.

  command: gr-uhd's keys, such as freq, lo_offset, gain, antenna, chan and time. Connect a Qt sink's freq port here to tune by double-clicking.
  status: a dictionary for each overflow, overload, lost lock or failure. async_msgs: the overflows, as from the USRP Source.
  The output has rx_time, rx_rate, rx_freq and the SRI keywords on its first sample and at every change.

file_format: 1
