// SPDX-License-Identifier: GPL-3.0-or-later
#include "options.h"

#include <gnuradio/fei/virtual_usrp.h>
#include <uhd/exception.hpp>

#include <algorithm>
#include <sstream>

namespace gr::fei::virtual_usrp {

namespace {

const std::vector<emitter> default_scene = {
    { 97.3e6, -32, 10e3, 2e3, 0.1, 0.02 },
    { 98.5e6, -24, 75e3, 440 },
    { 99.6e6, -38, 2.5e3, 600, 0.25, 0.125 },
    { 100.1e6, -30 },
    { 100.3e6, -30, 3e3, 1e3 },
    { 101.9e6, -28, 75e3, 660 },
    { 103.2e6, -46 },
    { 118.7e6, -36 },
    { 146.52e6, -34, 3e3, 800 },
    { 433.92e6, -28, 20e3, 4e3, 0.1, 0.02 },
    { 915.2e6, -30 },
};

//! The bearing at which each antenna leads the one before it by 30 degrees.
const double default_bearing = std::asin(1.0 / 6) * 180 / M_PI;

[[noreturn]] void
refuse(const std::string& key, const std::string& text, const std::string& wanted)
{
    throw uhd::value_error("virtual USRP: " + key + "=" + text + " must be " + wanted);
}

double parse(const std::string& key, const std::string& text, double low, double high)
{
    std::istringstream stream(text);
    stream.imbue(std::locale::classic());
    double value;
    if (stream >> value && stream.eof() && value >= low && value <= high)
        return value;
    std::ostringstream wanted;
    wanted << "a number from " << low << " to " << high;
    refuse(key, text, wanted.str());
}

std::vector<std::string> split(const std::string& text, char separator)
{
    std::vector<std::string> parts;
    std::istringstream stream(text);
    for (std::string part; std::getline(stream, part, separator);)
        parts.push_back(part);
    return parts;
}

emitter parse_tone(const std::string& text)
{
    const auto fields = split(text, ':');
    if (fields.empty() || fields.size() > 3)
        refuse("tones", text, "FREQUENCY[:DBFS[:BEARING]]");
    emitter tone{ parse("tones", fields[0], 0, 1e10), -20 };
    if (fields.size() > 1)
        tone.level = parse("tones", fields[1], -200, 20);
    if (fields.size() > 2)
        tone.bearing = parse("tones", fields[2], -90, 90);
    return tone;
}

} // namespace

std::string join(const names& words, const std::string& separator)
{
    std::string text;
    for (const auto& word : words)
        text += (text.empty() ? "" : separator) + word;
    return text;
}

const std::vector<std::string>& argument_names()
{
    static const auto names = split(
        "serial channels mboards master_clock_rate clock speed settling timed_tuning "
        "timed_dsp recv_buff_size send_buff_size command_queue gpsdo external_reference "
        "power_calibration air_log latitude longitude altitude ground_speed course air "
        "tones noise bearing recording recording_rate recording_frequency shared_lo "
        "model crystal_error dc_offset gps_silent empty_slot num_recv_frames "
        "num_send_frames",
        ' ');
    return names;
}

options::options(const uhd::device_addr_t& args)
{
    const auto number = [&](const char* key, double usual, double low, double high) {
        return args.has_key(key) ? parse(key, args[key], low, high) : usual;
    };
    const auto whole = [&](const char* key, double usual, double low, double high) {
        const double value = number(key, usual, low, high);
        if (value != std::floor(value))
            refuse(key, args[key], "a whole number");
        return size_t(value);
    };
    const auto is_other = [&](const char* key, std::string usual, std::string other) {
        const auto text = args.get(key, usual);
        if (text != usual && text != other)
            refuse(key, text, usual + " or " + other);
        return text == other;
    };

    serial = args.get("serial", default_serial);
    if (args.has_key("model")) {
        const auto found = find_model(args["model"]);
        if (!found)
            refuse("model", args["model"], "one of " + join(model_names(), ", "));
        traits = *found;
        mboards = whole("mboards", 1, 1, traits.max_mboards);
    } else {
        // Hardware ignores these, and so does a model.
        mboards = whole("mboards", 1, 1, 8);
        const size_t total = whole("channels", mboards, 1, 8);
        if (total % mboards)
            refuse("channels", args["channels"], "a multiple of mboards");
        traits = ideal_model(total / mboards);
        traits.settling = number("settling", traits.settling, 0, 1);
        traits.timed_lo = whole("timed_tuning", 1, 0, 1);
        traits.timed_dsp = whole("timed_dsp", 1, 0, 1) && traits.timed_lo;
        if (whole("shared_lo", 0, 0, 1))
            traits.channels_per_lo = traits.frontends.size();
    }
    channels = mboards * traits.frontends.size();
    const auto& clocks = traits.master_clocks;
    traits.master_clock =
        whole("master_clock_rate", traits.master_clock, clocks.start(), clocks.stop());
    if (clocks.clip(traits.master_clock) != traits.master_clock)
        refuse("master_clock_rate", args["master_clock_rate"], "one that it has");
    fixed_clock = args.has_key("master_clock_rate");
    crystal_error = number("crystal_error", 0, -1000, 1000) * 1e-6;
    if (args.has_key("dc_offset"))
        traits.dc_offset = number("dc_offset", 0, -200, 0);
    empty_slot = args.get("empty_slot", "");
    if (!empty_slot.empty() &&
        (traits.name != "X310" || (empty_slot != "A" && empty_slot != "B")))
        refuse("empty_slot", empty_slot, "A or B, with model=x310");
    manual_clock = is_other("clock", "wall", "manual");
    speed = number("speed", 1, 1e-3, 1e3);
    const auto set_buffer = [&](size_t& bytes, const char* size, const char* frames) {
        const size_t frame = traits.usb_frame;
        bytes = frame ? frame * whole(frames, bytes / frame, 1, 2048)
                      : whole(size, bytes, 8192, 1 << 30);
    };
    set_buffer(traits.receive_buffer, "recv_buff_size", "num_recv_frames");
    set_buffer(traits.send_buffer, "send_buff_size", "num_send_frames");
    command_queue = whole("command_queue", 16, 1, 4096);
    gpsdo = whole("gpsdo", 0, 0, 1);
    gps_silent = whole("gps_silent", !gpsdo, 0, 1);
    external_reference = whole("external_reference", 1, 0, 1);
    power_calibration = whole("power_calibration", 0, 0, 1);
    air_log = whole("air_log", 0, 0, 1);
    latitude = number("latitude", 51.4779, -90, 90);
    longitude = number("longitude", -0.0015, -180, 180);
    altitude = number("altitude", 46, -500, 1e5);
    ground_speed = number("ground_speed", 0, 0, 500);
    course = number("course", 0, 0, 360);

    if (!is_other("air", "scene", "quiet")) {
        emitters = default_scene;
        noise = -65;
    }
    if (args.has_key("noise"))
        noise = number("noise", 0, -200, 0);
    for (const auto& text : split(args.get("tones", ""), '/'))
        emitters.push_back(parse_tone(text));
    bearing = number("bearing", default_bearing, -90, 90);
    recording = args.get("recording", "");
    recording_rate = number("recording_rate", 0, 1, 1e9);
    recording_frequency = number("recording_frequency", 100e6, 0, 1e10);
    if (!recording.empty() && !recording_rate)
        refuse("recording", recording, "given with recording_rate");
}

} // namespace gr::fei::virtual_usrp
