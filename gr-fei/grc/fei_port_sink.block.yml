# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_port_sink
label: BulkIO Port Sink
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: port
  label: Port
  dtype: name
  default: ''
- id: type
  label: Type
  dtype: enum
  default: fc32
  options: [fc32, f32, sc16, s16, sc8, s8]
  option_labels: [Complex Float, Float, Complex Short, Short, Complex Byte, Byte]
  option_attributes:
    name: [float, float, short, short, char, char]
    is_complex: [true, false, true, false, true, false]
    size: [8, 4, 4, 2, 2, 1]
  hide: part
- id: stream_id
  label: Stream ID
  dtype: string
  default: stream
- id: sample_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: keywords
  label: Keywords
  dtype: raw
  default: '{}'
  hide: ${ 'none' if keywords else 'part' }
- id: blocking
  label: Full Port
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Wait, Flush]
  hide: part

inputs:
- {domain: stream, dtype: '${type}'}

asserts:
- ${ sample_rate > 0 }
- ${ isinstance(keywords, dict) }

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
    fei.companion.make("${id}", lambda: fei.port_sink(
        ${'self.%s' % port if port else 'fei.companion.default_port(self)'},
        fei.StreamSRI(${stream_id}, ${sample_rate}, ${type.is_complex}, ${keywords}, ${blocking}),
        "${type.name}",
    ))
  callbacks:
  - set_sample_rate(${sample_rate})

documentation: |-
  Turns a tagged stream into packets.

  Port: the ID of a BulkIO Port block, or of a DBOT.
  Keywords: such as {"CHAN_RF": 100e6}. A tag with a keyword's name changes it.

  rx_time, rx_rate, rx_freq, stream_id and eos tags are read. Other tags travel with their samples.

file_format: 1
