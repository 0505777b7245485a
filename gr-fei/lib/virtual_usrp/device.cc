// SPDX-License-Identifier: GPL-3.0-or-later
// The device that UHD finds under type=fei_virtual, once this library is loaded.
#include "master_clock.h"
#include "properties.h"
#include "rx_stream.h"
#include "tx_stream.h"

#include <uhd/device.hpp>
#include <uhd/utils/static.hpp>

#include <thread>

namespace gr::fei::virtual_usrp {

namespace {

class device : public uhd::device
{
public:
    explicit device(const uhd::device_addr_t& args) : d_radio(power_up(options(args)))
    {
        air{ d_radio->config }; // refuses a bad recording now, not at the first stream
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("gr-fei virtual device");
        // Whoever keeps the tree keeps the hardware that its properties refer to.
        _tree->create<int>("/hardware").set_publisher([radio = d_radio] { return 0; });
        for (size_t board = 0; board < d_radio->config.mboards; ++board)
            add_motherboard(*_tree, *d_radio, board);
        for (size_t channel = 0; channel < d_radio->config.channels; ++channel)
            for (const bool transmit : { false, true })
                add_channel(*_tree, *d_radio, channel, transmit);
        if (d_radio->config.traits.automatic_clock)
            _tree->access<bool>(board_path(0) / "auto_tick_rate")
                .set(!d_radio->config.fixed_clock);
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override
    {
        return make_stream<rx_stream>(args, false);
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override
    {
        // Hardware takes a while over this, and Ettus's tx_bursts counts on it.
        if (!d_radio->config.manual_clock)
            std::this_thread::sleep_for(std::chrono::milliseconds(20));
        const bool drop_whole_burst =
            args.args.get("underflow_policy", "") == "next_burst" &&
            !d_radio->config.traits.rfnoc;
        const auto stream = make_stream<tx_stream>(args, true, drop_whole_burst);
        const auto lock = d_radio->access();
        d_last_tx_stream = stream;
        return stream;
    }

    bool recv_async_msg(uhd::async_metadata_t& message, double timeout) override
    {
        auto lock = d_radio->access();
        if (const auto stream = d_last_tx_stream.lock()) {
            lock.unlock();
            return stream->recv_async_msg(message, timeout);
        }
        for (const auto end = deadline_after(timeout); d_radio->wait(lock, never, end);) {
        }
        return false;
    }

private:
    template <typename Stream, typename... More>
    std::shared_ptr<Stream>
    make_stream(const uhd::stream_args_t& args, bool transmit, More... more)
    {
        const auto& traits = d_radio->config.traits;
        const stream_format format(
            traits, args, frontends(args, transmit ? "tx" : "rx"), transmit);
        const auto locked = [&](auto step, auto... arguments) {
            auto lock = d_radio->access();
            step(*d_radio, lock, arguments...);
        };
        locked(before_streamer, format.channels, transmit);
        const auto stream = std::make_shared<Stream>(d_radio, format, more...);
        // A B2xx sets each rate again, which may choose its master clock again too.
        for (const size_t channel : format.channels)
            if (traits.automatic_clock) {
                auto& rate = _tree->access<double>(dsp_path(*d_radio, channel, transmit) /
                                                   "rate/value");
                rate.set(rate.get());
            }
        locked(after_streamer);
        return stream;
    }

    std::vector<size_t> frontends(const uhd::stream_args_t& args,
                                  const std::string& side) const
    {
        const auto& config = d_radio->config;
        std::vector<size_t> offered, chosen;
        for (size_t board = 0; board < config.mboards; ++board) {
            const auto path = board_path(board) / (side + "_chan_dsp_mapping");
            for (const size_t slot : _tree->access<std::vector<size_t>>(path).get())
                offered.push_back(board * config.channels / config.mboards + slot);
        }
        for (const size_t index :
             args.channels.empty() ? std::vector<size_t>{ 0 } : args.channels) {
            if (index >= offered.size())
                throw uhd::index_error("virtual USRP: no channel " +
                                       std::to_string(index));
            chosen.push_back(offered[index]);
        }
        return chosen;
    }

    const std::shared_ptr<hardware> d_radio;
    std::weak_ptr<tx_stream> d_last_tx_stream;
};

//! Only when asked for by type, so that it never stands in for a real radio.
uhd::device_addrs_t find(const uhd::device_addr_t& hint)
{
    if (hint.get("type", "") != "fei_virtual")
        return {};
    auto found = hint;
    found["serial"] = hint.get("serial", default_serial);
    found["product"] = find_model(hint.get("model", "")).value_or(model()).name;
    return { found };
}

} // namespace

UHD_STATIC_BLOCK(register_virtual_usrp)
{
    uhd::device::register_device(
        &find,
        [](const uhd::device_addr_t& args) { return std::make_shared<device>(args); },
        uhd::device::USRP);
}

} // namespace gr::fei::virtual_usrp
