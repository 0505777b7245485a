# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_port_source
label: BulkIO Port Source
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
- id: end_with_stream
  label: End of Stream
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Ends the Flowgraph, Waits for Another]
  hide: part

outputs:
- {domain: stream, dtype: '${type}'}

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
    fei.companion.make("${id}", lambda: fei.port_source(${'self.%s' % port if port else 'fei.companion.default_port(self)'}, ${type.size}, ${end_with_stream}))

documentation: |-
  Turns the packets of a port into a tagged stream.

  Port: the ID of a BulkIO Port block. With none, the Port Sinks and Sources of a flowgraph share one.

  The output has rx_time, rx_rate, rx_freq and the SRI keywords on its first sample and at every change. input_queue_flushed marks lost samples, and eos a stream's last sample.

file_format: 1
