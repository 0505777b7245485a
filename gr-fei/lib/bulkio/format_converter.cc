// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/fei/format_converter.h>
#include <gnuradio/fei/sample_format.h>

#include <volk/volk.h>

#include <cstring>
#include <mutex>
#include <stdexcept>

namespace gr::fei {

namespace {

class format_converter : public packet_sink
{
public:
    format_converter(packet_sink::sptr destination, element_type type, bool complex)
        : d_destination(std::move(destination)), d_type(type), d_complex(complex)
    {
    }

    void push(const packet& data) override
    {
        packet converted = data;
        converted.sri = describe(data.sri);
        std::shared_ptr<std::byte[]> buffer(new std::byte[converted.bytes()]);
        std::vector<float> real;
        if (!d_complex)
            real = to_real(data);
        convert(d_complex ? static_cast<const float*>(data.data) : real.data(),
                data.size * (d_complex ? 2 : 1),
                buffer.get());
        converted.data = buffer.get();
        converted.owner = std::move(buffer);
        d_destination->push(converted);
    }

    bool has_room(size_t bytes) const override { return d_destination->has_room(bytes); }

private:
    sri_ptr describe(const sri_ptr& input)
    {
        std::lock_guard lock(d_mutex);
        if (std::exchange(d_input_sri, input) != input) {
            auto sri = std::make_shared<stream_sri>(*input);
            sri->type = d_type;
            sri->complex = d_complex;
            if (!d_complex)
                sri->keywords[keyword::if_frequency] = sri->sample_rate / 4;
            d_sri = std::move(sri);
        }
        return d_sri;
    }

    //! The mixer's phase is 0 at time 0, so it does not depend on where a stream began.
    static std::vector<float> to_real(const packet& data)
    {
        const auto time = data.time.value_or(time_stamp{});
        const long double quarter = data.sri->sample_rate / 4;
        const double cycles = std::fmod(
            std::fmod(quarter, 1.0L) * time.whole + quarter * time.fraction, 1.0L);
        auto mixer = sample(std::polar(1.0, 2 * M_PI * cycles));
        const auto* in = static_cast<const sample*>(data.data);
        std::vector<float> real(data.size);
        for (size_t i = 0; i < data.size; i++, mixer = { -mixer.imag(), mixer.real() })
            real[i] = in[i].real() * mixer.real() - in[i].imag() * mixer.imag();
        return real;
    }

    void convert(const float* in, size_t count, void* out) const
    {
        if (!count)
            return;
        if (d_type == element_type::float64)
            volk_32f_convert_64f(static_cast<double*>(out), in, count);
        else if (d_type == element_type::int16)
            volk_32f_s32f_convert_16i(static_cast<int16_t*>(out), in, 32768, count);
        else if (d_type == element_type::int8)
            volk_32f_s32f_convert_8i(static_cast<int8_t*>(out), in, 128, count);
        else
            std::memcpy(out, in, count * sizeof(float));
    }

    const packet_sink::sptr d_destination;
    const element_type d_type;
    const bool d_complex;
    std::mutex d_mutex;
    sri_ptr d_input_sri, d_sri;
};

} // namespace

packet_sink::sptr
make_format_converter(packet_sink::sptr destination, element_type type, bool complex)
{
    if (type != element_type::float32 && type != element_type::float64 &&
        type != element_type::int16 && type != element_type::int8)
        throw std::invalid_argument("a format is float, double, short or char");
    return std::make_shared<format_converter>(std::move(destination), type, complex);
}

} // namespace gr::fei
