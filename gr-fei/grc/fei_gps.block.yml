# SPDX-License-Identifier: GPL-3.0-or-later
id: fei_gps
label: GPS
category: '[FrontEnd Interfaces]'
flags: [python]

parameters:
- id: radio
  label: Radio
  dtype: name
  default: ''
  hide: ${ 'all' if gpsd else 'none' }
- id: gpsd
  label: gpsd (HOST:PORT)
  dtype: string
  default: ''
  hide: ${ 'none' if gpsd else 'part' }

inputs:
- {domain: message, id: set_gps_info, optional: true}
- {domain: message, id: set_gps_time_pos, optional: true}
- {domain: message, id: set_nav_packet, optional: true}

outputs:
- {domain: message, id: gps_info, optional: true}
- {domain: message, id: gps_time_pos, optional: true}
- {domain: message, id: nav_packet, optional: true}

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
    fei.companion.make("${id}", lambda: fei.gps(${gpsd if gpsd() else 'self.%s.gps' % radio}))

documentation: |-
  Position, time and navigation data as messages: dictionaries with the field names of FrontEnd Interfaces.

  Radio: the ID of a Radio block with a GPSDO, such as virtual:gpsdo=1.
  gpsd: read from there instead.

  Each output gives its value as the flowgraph starts, and whenever that changes. The inputs set the values.

file_format: 1
