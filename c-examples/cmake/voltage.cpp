// A C++11 host: prints the three voltages of demo/line1.toml as soon as they are good.
//
//   voltage CONFIG
#include <array>
#include <chrono>
#include <iostream>
#include <memory>
#include <stdexcept>
#include <thread>

#include <ttyplc.h>

namespace {

// Closing sends the safe values, so let a destructor do it.
struct Close {
    void operator()(ttyplc_image_t *image) const { ttyplc_close(image); }
};
using Image = std::unique_ptr<ttyplc_image_t, Close>;

Image open_image(const char *path)
{
    ttyplc_image_t *image;
    ttyplc_message_t message;
    if (ttyplc_open(path, 0, &image, &message) != TTYPLC_OK)
        throw std::runtime_error(message.text);
    return Image(image);
}

void show_voltages(const Image &image)
{
    std::array<float, 3> volts;
    ttyplc_variable_t *voltage;
    ttyplc_message_t message;
    if (ttyplc_find_variable(image.get(), "voltage", TTYPLC_TYPE_F32, 3, &voltage, &message) != TTYPLC_OK)
        throw std::runtime_error(message.text);

    ttyplc_reading_t reading = {};
    for (int scan = 0; scan < 2000 && reading.quality != TTYPLC_QUALITY_GOOD; scan++) {
        std::this_thread::sleep_for(std::chrono::milliseconds(10));
        ttyplc_heartbeat(image.get());
        ttyplc_read(voltage, volts.data(), sizeof volts, &reading);
    }
    if (reading.quality != TTYPLC_QUALITY_GOOD)
        throw std::runtime_error(ttyplc_fault_text(reading.fault));
    std::cout << volts[0] << ' ' << volts[1] << ' ' << volts[2] << '\n';
}

} // namespace

int main(int argc, char **argv)
{
    try {
        show_voltages(open_image(argc > 1 ? argv[1] : "line1.toml"));
    } catch (const std::exception &error) {
        std::cerr << error.what() << '\n';
        return 1;
    }
}
