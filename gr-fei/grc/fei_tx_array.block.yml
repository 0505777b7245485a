# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_tx_array
label: TX Array
category: '[FrontEnd Interfaces]'
flags: [python, throttle]

parameters:
- id: radio
  label: Radio
  dtype: name
  default: ''
- id: feeds
  label: Feeds
  dtype: int
  default: '2'
- id: flow_ids
  label: RF Flow IDs
  category: Allocation
  dtype: raw
  default: '[]'
  hide: ${ 'none' if flow_ids else 'part' }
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
- id: start_delay
  label: Start Delay (s)
  dtype: real
  default: '0.5'
  hide: part
- id: group_id
  label: Group ID
  category: Allocation
  dtype: string
  default: ''
  hide: ${ 'none' if group_id else 'part' }

inputs:
- {domain: stream, dtype: complex, multiplicity: '${feeds}'}
- {domain: message, id: command, optional: true}

outputs:
- {domain: message, id: status, optional: true}
- {domain: message, id: async_msgs, optional: true}

asserts:
- ${ 1 <= feeds <= 64 }
- ${ not flow_ids or len(flow_ids) == feeds }
- ${ center_frequency > 0 }
- ${ sample_rate > 0 }
- ${ start_delay >= 0 }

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
    fei.companion.make("${id}", lambda: fei.tx_array(
        self.${radio},
        ${center_frequency},
        ${sample_rate},
        feeds=${flow_ids} or ${feeds},
        start_delay=${start_delay},
        gain=${gain},
        group_id=${group_id},
    ))
  callbacks:
  - set_center_frequency(${center_frequency})
  - set_sample_rate(${sample_rate})
  - set_gain(${gain})

documentation: |-
  One transmit channel on each of several coherent feeds. Each input takes what a TDC Sink's does.

  Radio: the ID of a Radio block with several channels, such as virtual:channels=4.
  RF Flow IDs: one for each input, such as ["tx0", "tx2"]. By default, the first feeds.
  Start Delay: all inputs begin together, this long after the flowgraph. With 0, their own tx_time tags must align them.

  command: freq, rate or gain, for every feed. With chan, the gain is that feed's alone.
  status, async_msgs: the reports of every feed, as from a TDC Sink.

file_format: 1
