// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/port.h>

int main()
{
    const gr::fei::port port("consumer", 1024);
    return port.has_room(1) ? 0 : 1;
}
