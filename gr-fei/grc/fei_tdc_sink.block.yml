# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_tdc_sink
label: TDC Sink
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
  default: '101e6'
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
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
- id: type
  label: Input Type
  dtype: enum
  default: fc32
  options: [fc32, sc16, sc8]
  option_labels: [Complex Float, Complex Short, Complex Byte]
  option_attributes:
    name: [float, short, char]
  hide: part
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
- id: inputs
  label: Stream Inputs
  dtype: int
  default: '1'
  hide: ${ 'part' if feeds == 1 else 'all' }
- id: stream_ids
  label: Stream IDs
  dtype: raw
  default: '[]'
  hide: ${ 'all' if feeds > 1 else 'none' if stream_ids else 'part' }
- id: length_tag
  label: Length Tag
  dtype: string
  default: ''
  hide: ${ 'none' if length_tag else 'part' }
- id: antenna
  label: Antenna
  dtype: string
  default: ''
  hide: part
- id: rf_flow_id
  label: RF Flow ID
  dtype: string
  default: ''
  hide: part
- id: bandwidth
  label: Analog Bandwidth (Hz)
  category: RF Options
  dtype: real
  default: '0'
  hide: ${ 'none' if bandwidth else 'part' }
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
- id: transmit_lead
  label: Transmit Lead (s)
  category: Device
  dtype: real
  default: '0.04'
  hide: ${ 'all' if radio else 'part' }
- id: zero_clock
  label: Clock
  category: Scheduling
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [UTC, From 0]
  hide: part
- id: start_time
  label: Start Time (s)
  category: Scheduling
  dtype: real
  default: '-1'
  hide: ${ 'none' if start_time >= 0 else 'part' }
- id: ignore_timestamp
  label: Ignore Time Stamps
  category: Scheduling
  dtype: bool
  default: 'False'
  hide: part
- id: ignore_error
  label: Ignore Errors
  category: Scheduling
  dtype: bool
  default: 'True'
  hide: part
- id: max_timing_error
  label: Max Timing Error (s)
  category: Scheduling
  dtype: real
  default: '-1'
  hide: part
- id: tx_power
  label: Power (dBm)
  category: Scheduling
  dtype: real
  default: '-1'
  hide: part
- id: min_freq
  label: Lowest Frequency (Hz)
  category: Bounds
  dtype: real
  default: '-1'
  hide: part
- id: max_freq
  label: Highest Frequency (Hz)
  category: Bounds
  dtype: real
  default: '-1'
  hide: part
- id: control_limit
  label: Shortest Hop (s)
  category: Bounds
  dtype: real
  default: '-1'
  hide: part
- id: max_power
  label: Max Power (dBm)
  category: Bounds
  dtype: real
  default: '-1'
  hide: part

inputs:
- {domain: stream, dtype: '${type}', multiplicity: '${ inputs if feeds == 1 else feeds }', hide: '${ inputs == 0 and feeds == 1 }'}
- {domain: message, id: pdus, optional: true, hide: '${ feeds > 1 }'}
- {domain: message, id: hold, optional: true, hide: '${ feeds > 1 }'}
- {domain: message, id: allow, optional: true, hide: '${ feeds > 1 }'}
- {domain: message, id: reset, optional: true, hide: '${ feeds > 1 }'}
- {domain: message, id: command, optional: true}

outputs:
- {domain: message, id: status, optional: true}
- {domain: message, id: async_msgs, optional: true}

asserts:
- ${ float(center_frequency) >= 0 }
- ${ gain is None or normalized_gain is None }
- ${ 1 <= feeds <= 64 }
- ${ feeds == 1 or not flow_ids or len(flow_ids) == feeds }
- ${ bandwidth >= 0 }
- ${ 1e-4 <= transmit_lead <= 0.5 }
- ${ sample_rate > 0 }
- ${ 0 <= inputs <= 256 }
- ${ not stream_ids or len(set(stream_ids)) == len(stream_ids) == inputs }
- ${ max_timing_error == -1 or max_timing_error >= 0 }
- ${ min_freq == -1 or min_freq <= float(center_frequency) }
- ${ max_freq == -1 or max_freq >= float(center_frequency) }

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
    fei.companion.make("${id}", lambda: fei.${ 'tdc_sink' if context.get('feeds')() == 1 else 'tx_array' }(
    % if radio:
        self.${radio},
    % else:
        ${source} or "virtual",
    % endif
        ${center_frequency},
        ${sample_rate},
    % if context.get('feeds')() == 1:
        ${stream_ids} or ${inputs},
        rf_flow_id=${rf_flow_id},
    % else:
        feeds=${flow_ids} or ${feeds},
    % endif
        length_tag=${length_tag},
        gain=${gain},
        normalized_gain=${normalized_gain},
        stage_gains=${stage_gains},
        lo_offset=${lo_offset},
        antenna=${antenna},
        analog_bandwidth=${bandwidth},
        data_format=fei.DataFormat("${type.name}"),
        bounds=fei.TransmitterAllocation(${min_freq}, ${max_freq}, ${control_limit}, ${max_power}),
        parameters=fei.TransmitParameters("", ${ignore_timestamp}, ${ignore_error}, ${tx_power}, ${max_timing_error}),
    % if not radio:
        subdevice=${subdevice},
        clock_source=${clock_source},
        time_source=${time_source},
        wire_format=${wire_format},
        stream_args=${stream_args},
        ppm=${ppm} or None,
        transmit_lead=${transmit_lead},
    % endif
    ))
    % if context.get('zero_clock')():
    self.${id}.set_time_now(fei.Time(0))
    % endif
    % if context.get('start_time')() >= 0:
    self.${id}.set_start_time(${start_time})
    % endif
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})
  - set_gain(${gain}, -1)
  - set_normalized_gain(${normalized_gain}, -1)
  - set_stage_gains(${stage_gains})
  - set_lo_offset(${lo_offset})
  - set_antenna(${antenna}, -1)
  - set_bandwidth(${bandwidth}, -1)
  # Quoted, or Companion would take each for a variable of that name.
  - 'set_transmit_parameters(**{"ignore_timestamp": ${ignore_timestamp}, "ignore_error": ${ignore_error}, "tx_power": ${tx_power}, "max_timing_error": ${max_timing_error}})'

documentation: |-
  Transmits any number of streams through one transmit digital channel (TDC), with timed bursts, hops, priorities, hold and allow. It takes the place of the USRP Sink.

  Radio: the ID of a Radio block, to share it with receivers. Without one, it opens its own Source, such as uhd:type=b200.
  Center Frequency, Sample Rate: for streams that give none of their own. The frequency may be a uhd.tune_request, and 0 leaves it as the radio has it.
  Gain, Normalized Gain: in dB or from 0 to 1, or a list with one for each channel. None leaves it.
  Num Channels: with several, it has one input for each, and they begin together, as on a TX Array.
  Stream IDs: a name for each input, such as ["voice", "beacon"]. By default in0, in1 and so on. PDUs are the stream "pdus".
  Length Tag: the key of the tag that gives each burst's length. Leave it empty for tx_sob and tx_eob, or for a stream with no tags.
  RF Flow ID: tx0, tx1 and so on choose a transmitter. Empty takes the first that is free.
  Device: for a Source that it opens. Blocks with the same Source share the radio, so one of them is enough to name its clock and time sources.
  Transmit Lead: how far ahead of their time samples are handed to the radio. Raise it on a busy computer.

  Clock: what tx_time is read against. From 0 sets it as the flowgraph is made, and is not for a shared radio.
  Start Time: of the first sample, on that clock. With -1 it begins at once.
  Ignore Time Stamps: send each packet as soon as possible, by priority and then in order of arrival.
  Ignore Errors: report an error and go on, as the USRP Sink does. Otherwise the stream stops until it is reset.
  Max Timing Error: a burst later than this is an error. With -1 it is sent however late.
  Power: at full scale, on a radio with power calibration. -1 leaves it to the gain.
  Bounds: nothing is sent outside them. -1 sets none.

  Tags, and keys of a PDU: tx_sob, tx_eob, tx_time, CHAN_RF or tx_freq, FRONTEND::PRIORITY or priority (the larger wins), stream_id, tx_rate, tx_gain and tx_command.

  pdus: each complex PDU is one burst.
  hold, allow: a stream id. A held stream is queued until it is allowed.
  reset: a stream id, or an empty one for all. It clears the error and the queue.
  command: the USRP Sink's keys, such as freq, lo_offset, gain, antenna, chan and time.
  status: a dictionary with stream_id, status, message, transmitting, queued_packets, total_packets and total_samples.
  async_msgs: burst_ack, underflow and time_error, as from the USRP Sink.

file_format: 1
