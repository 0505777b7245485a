// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/transmit/repeater.h>

namespace gr::fei::transmit {

namespace {

class repeater : public packet_sink
{
public:
    explicit repeater(packet_sink::sptr destination)
        : d_destination(std::move(destination))
    {
    }

    void push(const packet& data) override
    {
        if (data.sri != d_heard) {
            auto sri = std::make_shared<stream_sri>(*data.sri);
            for (const char* name :
                 { keyword::chan_rf, keyword::col_rf, keyword::bandwidth })
                sri->keywords.erase(name);
            d_heard = data.sri;
            d_sent = std::move(sri);
        }
        packet plain = data;
        plain.sri = d_sent;
        plain.time.reset();
        d_destination->push(plain);
    }

    bool has_room(size_t bytes) const override { return d_destination->has_room(bytes); }

private:
    const packet_sink::sptr d_destination;
    sri_ptr d_heard, d_sent;
};

} // namespace

packet_sink::sptr make_repeater(packet_sink::sptr destination)
{
    return std::make_shared<repeater>(std::move(destination));
}

} // namespace gr::fei::transmit
