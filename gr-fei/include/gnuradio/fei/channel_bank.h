// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/fei/packet.h>

namespace gr::fei {

//! Hops through \p frequencies, round and round, from \p start on.
struct scan_plan {
    std::vector<double> frequencies; //!< Hz
    double dwell = 0;                //!< output samples, at least 1; need not be whole
    std::optional<time_stamp> start; //!< none: as soon as it can
    //! For the frequencies that have their own, laid over the channel's.
    std::map<double, keyword_map> keywords;
};

//! A centre frequency from a time on.
struct timed_tuning {
    time_stamp time;
    double frequency = 0;      //!< RF at that time, in Hz
    double drift = 0;          //!< Hz a second
    keyword_map keywords = {}; //!< laid over the channel's

    double frequency_at(const time_stamp& later) const
    {
        return drift ? frequency + drift * (later - time) : frequency;
    }
};

//! What a channel extracts.
struct channel_settings {
    double center_frequency = 0; //!< RF, in Hz
    double bandwidth = 0;        //!< Hz, up to the sample rate
    double sample_rate = 0;      //!< Hz, exactly
    double gain = 0;             //!< dB
    //! Samples come at this multiple of the sample rate, with the filter unchanged.
    int oversampling = 1;
    std::string stream_id;
    keyword_map keywords; //!< laid over the input's; the bank adds the frequencies
    std::optional<scan_plan> scan;
    /*!
     * Timed retunes, each for the first sample at or after its time. They overrule
     * center_frequency. Only new ones are listed: with \p keeps_tunings, those of earlier
     * settings still stand.
     */
    std::vector<timed_tuning> new_tunings;
    bool keeps_tunings = false;
    double max_drift = 0; //!< Hz a second, either way, of all that stand

    double output_rate() const { return sample_rate * oversampling; }
};

//! Which part of the input's time a channel covers, and how far behind it runs.
struct channel_span {
    std::optional<time_stamp> start; //!< none: as early as it can
    std::optional<time_stamp> stop;  //!< the stream ends just before this
    double delay = 0;                //!< seconds behind the input
    double reach = 0;                //!< seconds before the start that its filter needs
};

//! The stretch of RF that a stream of samples holds.
struct input_band {
    double center_frequency = 0, sample_rate = 0; //!< as the SRI states them
    double zero_frequency = 0;                    //!< the RF at 0 Hz in the samples
    double low = 0, high = 0;

    input_band() = default;
    explicit input_band(const stream_sri& sri);
    bool covers(double center_frequency, double bandwidth, double sample_rate) const;
    bool operator==(const input_band& other) const;
};

struct input_state {
    input_band band;
    std::optional<time_stamp> now;    //!< of the next sample; none before the first
    std::optional<time_stamp> oldest; //!< that a new channel could still be given
    bool ended = false;
    //! Seconds of input before \p oldest that a filter can have. None: all that there
    //! was.
    std::optional<double> held_before;
    std::string rf_flow_id; //!< as the latest SRI states it
};

/*!
 * One channel of a bank. Sample k of it lies k / rate after the input's first sample
 * (or the first after a gap), with the filter's delay removed. Its phase is that of
 * mixing from the input's first sample, except that a retune makes no step in phase.
 * While the input's band does not cover it, it pauses.
 */
class channel
{
public:
    using sptr = std::shared_ptr<channel>;
    virtual ~channel() = default;

    //! Ends its stream, for good.
    virtual void close() = 0;
    //! Whether it was closed or has reached its stop time.
    virtual bool finished() const = 0;
    //! The centre frequency of its newest samples: a scan or a timed retune moves it.
    virtual std::optional<double> frequency() const = 0;
    //! When its scan began or will begin, once the bank has worked that out.
    virtual std::optional<time_stamp> scan_start() const = 0;
};

/*!
 * Extracts any number of channels from one wideband stream, real or complex and of any
 * numeric type, by overlap-save convolution with one shared forward FFT.
 *
 * Channels are computed within push(), on the caller's thread and, under a heavy load, on
 * workers too. Those that read the history have a thread of their own. Every other call
 * is safe from any thread, and never waits for the stream.
 */
class channel_bank : public packet_sink
{
public:
    using sptr = std::shared_ptr<channel_bank>;
    using change = std::pair<channel::sptr, channel_settings>;

    static constexpr double lowest_rate = 100, highest_rate = 2e9; //!< Hz, in and out

    /*!
     * Its channels wait for their readers only if both \p expected and the input are
     * blocking. \p history is in seconds, and costs 11 bytes an input sample.
     */
    static sptr make(const stream_sri& expected, double history = 0);

    //! Announces the input's next SRI: input() reports it, and its FFT is planned now.
    virtual void expect(const stream_sri& sri) = 0;
    virtual input_state input() const = 0;

    //! A channel that gives nothing until it is configured.
    virtual channel::sptr add_channel(packet_sink::sptr sink,
                                      const channel_span& span) = 0;

    /*!
     * Starts or retunes channels, each on the first sample that it can give exactly.
     * Channels of banks that are fed in step all change on the same sample.
     */
    static void configure(const std::vector<change>& changes);

    //! Seconds of input that a channel needs on either side of each of its samples.
    static double reach(double bandwidth, double sample_rate);
};

} // namespace gr::fei
