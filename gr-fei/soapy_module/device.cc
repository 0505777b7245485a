// SPDX-License-Identifier: GPL-3.0-or-later
#include "device.h"

#include "receiver.h"
#include "transmitter.h"

#include <SoapySDR/Formats.h>

#include <cmath>
#include <locale>
#include <sstream>

namespace gr::fei::soapy_module {

namespace {

using settings = direction::settings;
using names = std::vector<std::string>;
using SoapySDR::Kwargs;
using SoapySDR::Range;
using SoapySDR::RangeList;
using SoapySDR::Stream;

// UHD clips a request to the stated range, and would so tune elsewhere with no word.
// These therefore hold anything, and it is the server that refuses.
constexpr double max_frequency = 100e9, max_rate = 2e9;
constexpr double default_rate = 250e3;

//! "LOW-HIGH", or one number.
Range parse_range(const pb::Value& available)
{
    std::istringstream text(available.text());
    text.imbue(std::locale::classic());
    double low = 0, high = 0;
    char dash = 0;
    text >> low;
    return { low, text >> dash >> high ? high : low };
}

std::chrono::microseconds wait_of(long timeout)
{
    return std::chrono::microseconds(std::clamp(timeout, 0L, 86'400'000'000L));
}

class device : public SoapySDR::Device
{
public:
    explicit device(const address& where)
        : d_session(where), d_clock(d_session), d_receiver(d_session, d_clock),
          d_transmitter(d_session, d_clock)
    {
        survey();
        d_session.listen({ [this](const pb::Event& event) { take_event(event); },
                           [this](pb::Batch& batch) { d_receiver.queue().add(batch); },
                           [this] {
                               d_receiver.queue().end();
                               d_transmitter.tracker().post({ SOAPY_SDR_STREAM_ERROR });
                           } });
    }
    ~device() override
    {
        d_receiver.close();
        d_transmitter.close();
        d_session.close();
    }

    std::string getDriverKey() const override { return "fei"; }
    std::string getHardwareKey() const override { return "fei"; }
    Kwargs getHardwareInfo() const override
    {
        return { { "server", d_session.server() }, { "version", FEI_VERSION } };
    }
    size_t getNumChannels(int way) const override
    {
        return way == SOAPY_SDR_RX || d_has_transmitter;
    }
    bool getFullDuplex(int, size_t) const override { return true; }

    // Streams

    names getStreamFormats(int, size_t) const override { return format_names(); }
    std::string getNativeStreamFormat(int, size_t, double& full_scale) const override
    {
        full_scale = 1;
        return SOAPY_SDR_CF32;
    }
    Stream* setupStream(int way,
                        const std::string& format,
                        const std::vector<size_t>& channels,
                        const Kwargs&) override
    {
        if (channels.size() > 1 || (channels.size() && channels[0]))
            throw std::runtime_error("fei: a device has only channel 0");
        side(way).open(format_named(format));
        return reinterpret_cast<Stream*>(&side(way));
    }
    void closeStream(Stream* stream) override { side(stream).close(); }
    size_t getStreamMTU(Stream*) const override { return 16384; }
    int activateStream(Stream* stream, int flags, long long time, size_t count) override
    {
        return side(stream).activate(flags, time, count);
    }
    int deactivateStream(Stream* stream, int flags, long long) override
    {
        return side(stream).deactivate(flags);
    }
    int readStream(Stream* stream,
                   void* const* buffers,
                   size_t count,
                   int& flags,
                   long long& time,
                   long timeout) override
    {
        if (&side(stream) != &d_receiver)
            return SOAPY_SDR_NOT_SUPPORTED;
        return d_receiver.read(buffers[0], count, flags, time, wait_of(timeout));
    }
    int writeStream(Stream* stream,
                    const void* const* buffers,
                    size_t count,
                    int& flags,
                    long long time,
                    long timeout) override
    {
        if (&side(stream) != &d_transmitter)
            return SOAPY_SDR_NOT_SUPPORTED;
        return d_transmitter.write(
            count ? buffers[0] : nullptr, count, flags, time, wait_of(timeout));
    }
    int readStreamStatus(Stream* stream,
                         size_t& channel_mask,
                         int& flags,
                         long long& time,
                         long timeout) override
    {
        if (&side(stream) != &d_transmitter)
            return SOAPY_SDR_NOT_SUPPORTED;
        const auto event = d_transmitter.tracker().next_event(wait_of(timeout));
        channel_mask = 1;
        flags = event.flags;
        time = d_clock.from_radio(event.time);
        return event.code;
    }

    // The antenna is the server's to choose.

    names listAntennas(int way, size_t) const override { return { getAntenna(way, 0) }; }
    std::string getAntenna(int way, size_t) const override
    {
        return way == SOAPY_SDR_RX ? "RX" : "TX";
    }

    // Gain

    names listGains(int way, size_t) const override
    {
        return { way == SOAPY_SDR_RX ? "DIGITAL" : "RF" };
    }
    bool hasGainMode(int way, size_t) const override { return way == SOAPY_SDR_RX; }
    void setGainMode(int way, size_t, bool automatic) override
    {
        side(way).change([&](settings& it) { it.automatic_gain = automatic; });
    }
    bool getGainMode(int way, size_t) const override
    {
        return way == SOAPY_SDR_RX && d_receiver.gain_is_automatic();
    }
    void setGain(int way, size_t, double decibels) override
    {
        if (!std::isfinite(decibels))
            throw std::invalid_argument("fei: a gain must be finite");
        side(way).change([&](settings& it) { it.gain = decibels; });
    }
    void setGain(int way, size_t, const std::string&, double decibels) override
    {
        setGain(way, 0, decibels);
    }
    double getGain(int way, size_t) const override
    {
        return side(way).get().gain.value_or(way == SOAPY_SDR_RX ? 0 : d_transmit_gain);
    }
    double getGain(int way, size_t, const std::string&) const override
    {
        return getGain(way, 0);
    }
    Range getGainRange(int way, size_t) const override
    {
        return way == SOAPY_SDR_RX ? Range(0, automatic_gain::max_decibels)
                                   : d_transmit_gains;
    }
    Range getGainRange(int way, size_t, const std::string&) const override
    {
        return getGainRange(way, 0);
    }

    // Frequency

    names listFrequencies(int, size_t) const override { return { "RF", "DSP" }; }
    void setFrequency(int way, size_t, double hertz, const Kwargs&) override
    {
        side(way).change([&](settings& it) { it.rf = hertz, it.dsp = 0; });
    }
    void setFrequency(
        int way, size_t, const std::string& name, double hertz, const Kwargs&) override
    {
        if (name == "RF" || name == "DSP")
            side(way).change(
                [&](settings& it) { (name == "RF" ? it.rf : it.dsp) = hertz; });
        else if (hertz)
            warn("there is no frequency " + name + " to set");
    }
    double getFrequency(int way, size_t) const override
    {
        return side(way).wanted().frequency;
    }
    double getFrequency(int way, size_t, const std::string& name) const override
    {
        const settings it = side(way).get();
        return name == "RF" ? it.rf : name == "DSP" ? it.dsp : 0;
    }
    RangeList getFrequencyRange(int, size_t) const override
    {
        return { Range(0, max_frequency) };
    }
    RangeList getFrequencyRange(int, size_t, const std::string& name) const override
    {
        return { name == "DSP" ? Range(-max_rate, max_rate) : Range(0, max_frequency) };
    }
    SoapySDR::ArgInfoList getFrequencyArgsInfo(int, size_t) const override { return {}; }

    // Rate and bandwidth

    void setSampleRate(int way, size_t, double rate) override
    {
        if (!(rate > 0) || std::isinf(rate))
            throw std::invalid_argument("fei: a sample rate must be above 0, and finite");
        side(way).change([&](settings& it) { it.rate = rate; });
    }
    double getSampleRate(int way, size_t) const override { return side(way).get().rate; }
    //! For programs that offer a menu. Any other rate works as well.
    std::vector<double> listSampleRates(int, size_t) const override
    {
        std::vector<double> rates;
        for (const double each : { 48e3, 96e3, 192e3, 250e3, 500e3, 1e6, 2e6, 5e6, 10e6 })
            if (each < d_radio_rate)
                rates.push_back(each);
        rates.push_back(d_radio_rate);
        return rates;
    }
    RangeList getSampleRateRange(int, size_t) const override
    {
        return { Range(100, max_rate) };
    }
    void setBandwidth(int way, size_t, double hertz) override
    {
        side(way).change([&](settings& it) { it.bandwidth = hertz; });
    }
    double getBandwidth(int way, size_t) const override
    {
        return side(way).wanted().passband();
    }
    RangeList getBandwidthRange(int, size_t) const override
    {
        return { Range(0, max_rate) };
    }

    // Time

    bool hasHardwareTime(const std::string& what) const override
    {
        return what.empty() || what == "PPS";
    }
    long long getHardwareTime(const std::string& what) const override
    {
        return what == "PPS" ? d_clock.last_pps() : d_clock.now();
    }
    void setHardwareTime(long long time, const std::string& what) override
    {
        if (what == "CMD")
            setCommandTime(time, what);
        else if (what == "PPS" || what == "UNKNOWN_PPS")
            d_clock.set_next_pps(time);
        else
            d_clock.set_now(time);
    }
    void setCommandTime(long long time, const std::string&) override
    {
        if (time && !d_warned_of_commands.exchange(true))
            warn("settings take effect at once, whatever the command time");
    }

private:
    direction& side(int way)
    {
        return way == SOAPY_SDR_RX ? static_cast<direction&>(d_receiver) : d_transmitter;
    }
    const direction& side(int way) const { return const_cast<device*>(this)->side(way); }
    static direction& side(Stream* stream)
    {
        return *reinterpret_cast<direction*>(stream);
    }

    //! Receiving starts out in the middle of the first radio's band.
    void survey()
    {
        std::optional<Range> band;
        const pb::Value tuners = d_session.ask_device("", "frontend_tuner_status");
        for (const pb::Value& each : tuners.list().items()) {
            const std::string& type = field(each, "tuner_type").text();
            if (type == "RDC" && !band) {
                band = parse_range(field(each, "available_frequency"));
                d_radio_rate =
                    parse_range(field(each, "available_sample_rate")).maximum();
            } else if (type == "TX" && !std::exchange(d_has_transmitter, true)) {
                d_transmit_gains = parse_range(field(each, "available_gain"));
                d_transmit_gain = number(field(each, "gain"));
            }
        }
        d_receiver.change([&](settings& it) {
            it.rf = band ? (band->minimum() + band->maximum()) / 2 : 0;
            it.rate = std::min(default_rate, d_radio_rate);
        });
        d_transmitter.change([](settings& it) { it.rate = default_rate; });
    }

    void take_event(const pb::Event& event)
    {
        if (event.has_report()) {
            const std::string& message = field(event.report().status(), "message").text();
            if (!message.empty())
                warn(message);
            d_transmitter.tracker().take_report(event.report());
        } else if (event.reports_lost()) {
            warn("the server dropped " + std::to_string(event.reports_lost()) +
                 " reports");
        }
    }

    session d_session;
    radio_clock d_clock;
    receiver d_receiver;
    transmitter d_transmitter;
    double d_radio_rate = default_rate, d_transmit_gain = 0;
    Range d_transmit_gains;
    bool d_has_transmitter = false;
    std::atomic<bool> d_warned_of_commands{ false };
};

} // namespace

SoapySDR::Device* make_device(const address& where) { return new device(where); }

} // namespace gr::fei::soapy_module
