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
  dtype: real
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
- id: inputs
  label: Stream Inputs
  dtype: int
  default: '1'
  hide: part
- id: stream_ids
  label: Stream IDs
  dtype: raw
  default: '[]'
  hide: ${ 'none' if stream_ids else 'part' }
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
- id: zero_clock
  label: Clock
  category: Scheduling
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [UTC, From 0]
  hide: part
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
  default: 'False'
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
- {domain: stream, dtype: complex, multiplicity: '${inputs}', hide: '${ inputs == 0 }'}
- {domain: message, id: pdus, optional: true}
- {domain: message, id: hold, optional: true}
- {domain: message, id: allow, optional: true}
- {domain: message, id: reset, optional: true}
- {domain: message, id: command, optional: true}

outputs:
- {domain: message, id: status, optional: true}

asserts:
- ${ center_frequency > 0 }
- ${ sample_rate > 0 }
- ${ 0 <= inputs <= 256 }
- ${ not stream_ids or len(set(stream_ids)) == len(stream_ids) == inputs }
- ${ max_timing_error == -1 or max_timing_error >= 0 }
- ${ min_freq == -1 or min_freq <= center_frequency }
- ${ max_freq == -1 or max_freq >= center_frequency }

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
    fei.companion.make("${id}", lambda: fei.tdc_sink(
    % if radio:
        self.${radio},
    % else:
        ${source} or "virtual",
    % endif
        ${center_frequency},
        ${sample_rate},
        ${stream_ids} or ${inputs},
        ${length_tag},
        gain=${gain},
        antenna=${antenna},
        bounds=fei.TransmitterAllocation(${min_freq}, ${max_freq}, ${control_limit}, ${max_power}),
        parameters=fei.TransmitParameters("", ${ignore_timestamp}, ${ignore_error}, ${tx_power}, ${max_timing_error}),
        rf_flow_id=${rf_flow_id},
    ))
    % if context.get('zero_clock')():
    self.${id}.set_time_now(fei.Time(0))
    % endif
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})
  - set_gain(${gain})
  - set_antenna(${antenna})
  - set_transmit_parameters(ignore_timestamp=${ignore_timestamp}, ignore_error=${ignore_error}, tx_power=${tx_power}, max_timing_error=${max_timing_error})

documentation: |-
  Transmits any number of streams through one transmit digital channel (TDC), with timed bursts, hops, priorities, hold and allow. It takes the place of the USRP Sink.

  Radio: the ID of a Radio block, to share it with receivers. Without one, it opens its own Source, such as uhd:type=b200.
  Center Frequency, Sample Rate: for streams that give none of their own.
  Gain: None leaves the radio's gain as it is.
  Stream IDs: a name for each input, such as ["voice", "beacon"]. By default in0, in1 and so on. PDUs are the stream "pdus".
  Length Tag: the key of the tag that gives each burst's length. Leave it empty for tx_sob and tx_eob, or for a stream with no tags.
  RF Flow ID: tx0, tx1 and so on choose a transmitter. Empty takes the first that is free.

  Clock: what tx_time is read against. From 0 sets it as the flowgraph is made, and is not for a shared radio.
  Ignore Time Stamps: send each packet as soon as possible, by priority and then in order of arrival.
  Ignore Errors: report an error and go on. Otherwise the stream stops until it is reset.
  Max Timing Error: a burst later than this is an error. With -1 it is sent however late.
  Power: at full scale, on a radio with power calibration. -1 leaves it to the gain.
  Bounds: nothing is sent outside them. -1 sets none.

  Tags, and keys of a PDU: tx_sob, tx_eob, tx_time, CHAN_RF or tx_freq, FRONTEND::PRIORITY or priority (the larger wins), stream_id, tx_rate, tx_gain and tx_command.

  pdus: each complex PDU is one burst.
  hold, allow: a stream id. A held stream is queued until it is allowed.
  reset: a stream id, or an empty one for all. It clears the error and the queue.
  command: the USRP Sink's freq, gain, rate, bandwidth, antenna, power_dbm and time.
  status: a dictionary with stream_id, status, message, transmitting, queued_packets, total_packets and total_samples.

file_format: 1
