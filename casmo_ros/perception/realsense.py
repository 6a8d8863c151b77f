"""What the D435i and the T265 share: the SDK, choosing a device, recordings, reconnecting and capture time."""

from __future__ import annotations

import contextlib
import fcntl
import math
import os
import time
from typing import Any, Callable, ClassVar, Generic, Iterator, NamedTuple, Sequence, TypeVar

from casmo_ros.errors import CasmoError, MissingDependencyError, import_extra
from casmo_ros.settings.perception import CameraSettings, TrackerSettings

Reading = TypeVar("Reading")

_LAST_SDK_WITH_T265 = (2, 53)
_FIRST_FRAME_S, _SILENCE_S, _RETRY_S = 10.0, 2.0, 1.0
_USB_FOLDER = "/dev/bus/usb"
_LONGEST_TURN_S, _TURN_POLL_S = 10.0, 0.05  # the SDK waits 2 s for a T265 to boot
_PLAUSIBLE_DELAY_S = 1.0
_CLOCK_DRIFT = 2e-4  # more than two crystals differ by


class DeviceError(CasmoError):
    code = "bad_device"


class UnavailableError(Exception):
    """The device cannot stream now, but may after a replug."""


class Device(NamedTuple):
    name: str
    serial: str
    firmware: str
    usb: str  # such as 3.2, or empty


class Survey(NamedTuple):
    sdk_version: str
    devices: tuple[Device, ...]
    t265_problem: str  # why this SDK cannot see a T265 and what to do; empty if it can
    problems: tuple[str, ...]  # of devices that are plugged in but do not answer


def import_sdk() -> Any:
    try:
        return import_extra("pyrealsense2", "realsense")
    except MissingDependencyError as error:
        if "libusb" in str(error.__cause__):
            raise MissingDependencyError("pyrealsense2 needs libusb. Run: sudo apt-get install libusb-1.0-0") from error
        raise


def sdk_version() -> str:
    rs = import_sdk()
    return str(getattr(rs, "pyrealsense2", rs).__version__)  # older wheels keep it in the inner module


def t265_problem() -> str:
    version = sdk_version()
    if tuple(int(part) for part in version.split(".")[:2]) <= _LAST_SDK_WITH_T265:
        return ""
    return (
        f"RealSense SDK {version} is too new for the T265: 2.53.1 was the last to see it. Run `pip install "
        "pyrealsense2==2.53.1.4623` (x86_64, Python 3.8 to 3.10), or elsewhere install the wheel that "
        "docker/build-pyrealsense2 builds, or let another driver publish topics.odometry."
    )


def survey() -> Survey:
    """The connected RealSense devices, and whether the SDK can drive a T265. Starts no stream."""
    problems: list[str] = []
    devices = tuple(describe(device) for device in connected("any_intel", problems))
    return Survey(sdk_version(), devices, t265_problem(), tuple(problems))


def connected(product_line: str, problems: list[str]) -> list[Any]:
    """Asking for one product line keeps the camera's process from claiming the T265."""
    rs = import_sdk()
    devices = []
    remedy = "Close other programs that use it, and install librealsense's udev rules."
    with _turn_on_usb():
        try:
            found = rs.context().query_devices(int(getattr(rs.product_line, product_line)))
        except RuntimeError as error:
            problems.append(f"the RealSense SDK cannot list devices ({error}). Give this process access to /dev.")
            return []
        for index in range(len(found)):
            try:
                devices.append(found[index])
            except RuntimeError as error:
                problems.append(f"a RealSense device does not answer ({error}). {remedy}")
    return devices


@contextlib.contextmanager
def _turn_on_usb() -> Iterator[None]:
    """Listing any product line sends a fresh T265 its firmware, and two processes that do so at once can lose it.

    The lock is on the USB folder itself, which all users, and all containers that have the cameras, share.
    """
    with contextlib.ExitStack() as held:
        deadline_s = time.monotonic() + _LONGEST_TURN_S  # a process that hangs must not hold up the others
        with contextlib.suppress(OSError):  # no USB here
            folder = os.open(_USB_FOLDER, os.O_RDONLY)
            held.callback(os.close, folder)
            while time.monotonic() < deadline_s:
                try:
                    fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    break
                except BlockingIOError:
                    time.sleep(_TURN_POLL_S)
        yield


def describe(device: Any) -> Device:
    info = import_sdk().camera_info
    fields = (info.name, info.serial_number, info.firmware_version, info.usb_type_descriptor)
    return Device(*(device.get_info(field) if device.supports(field) else "" for field in fields))


class CaptureClock:
    """Turns a device's timestamps into this computer's time."""

    def __init__(self) -> None:
        self._offset_s = math.inf
        self._last_s = 0.0

    def time_s(self, device_s: float, now_s: float) -> float:
        delay_s = now_s - device_s
        if 0 <= delay_s < _PLAUSIBLE_DELAY_S:  # the SDK's global time, which is ours already
            return device_s
        # The device's own clock, or a recording's. The quickest delivery so far is the best guess of the offset.
        self._offset_s = min(delay_s, self._offset_s + _CLOCK_DRIFT * abs(now_s - self._last_s))
        if delay_s > self._offset_s + _PLAUSIBLE_DELAY_S:  # one of the clocks jumped
            self._offset_s = delay_s
        self._last_s = now_s
        return device_s + self._offset_s


class Source(Generic[Reading]):
    """A device or a recording that `read` opens, and opens again whenever it falls silent."""

    MODEL: ClassVar[str]
    PRODUCT_LINE: ClassVar[str]
    STREAMS: ClassVar[tuple[str, ...]]  # those that it must have

    def __init__(
        self, settings: CameraSettings | TrackerSettings, devices: Callable[[], Sequence[Any]] | None = None
    ) -> None:
        """`devices` lists SDK devices to choose from, in place of the connected ones."""
        self.rs = import_sdk()
        self.problem = "starting"  # why nothing is coming; empty while frames do
        self.name = self.MODEL
        self._section, self._serial, self._loop = settings.SECTION, settings.serial.strip(" _'\""), settings.loop
        self._recording = os.path.expanduser(settings.recording)
        self._devices = devices
        self._device: Any = None
        self._context: Any = None
        self._opened: list[Any] = []
        self._deadline_s = 0.0  # for the next frame while open, for the next attempt while closed

    def read(self, timeout_s: float) -> list[Reading]:
        """What has come, waiting up to `timeout_s`. Raises DeviceError only where trying again cannot help."""
        try:
            if self._device is None and time.monotonic() >= self._deadline_s:
                self._open()
            if self._device is None:
                time.sleep(timeout_s)
                return []
            readings = self._read(timeout_s)
            if time.monotonic() > self._deadline_s:
                self._on_silence()
            return readings
        except (RuntimeError, UnavailableError) as error:  # the SDK raises nothing narrower
            if self._recording:
                self.close()
                raise DeviceError(
                    f"{self._recording}: cannot be played ({error}). Give {self._section}.recording a file that "
                    "the RealSense SDK recorded; `casmo replay` plays ROS 2 bags."
                ) from error
            ours = isinstance(error, UnavailableError)
            self._give_up(str(error) if ours else f"{self.name} failed ({error}). Check its cable and other users.")
            return []

    def close(self) -> None:
        for sensor in self._opened:
            for release in (sensor.stop, sensor.close):
                with contextlib.suppress(RuntimeError):  # an unplugged device refuses both
                    release()
        self._opened, self._device, self._context = [], None, None

    def _start(self, device: Any) -> None:
        """Choose profiles and call `_stream` for each sensor."""
        raise NotImplementedError

    def _read(self, timeout_s: float) -> list[Reading]:
        """Must call `_alive` for each frame of the main stream."""
        raise NotImplementedError

    def _alive(self) -> None:
        self.problem = ""
        self._deadline_s = time.monotonic() + _SILENCE_S

    def _profiles(self, device: Any, stream: str) -> list[tuple[Any, Any]]:
        """Each profile of this kind of stream, with its sensor."""
        kind = getattr(self.rs.stream, stream)
        return [
            (sensor, profile)
            for sensor in device.query_sensors()
            for profile in sensor.get_stream_profiles()
            if profile.stream_type() == kind
        ]

    def _stream(self, sensor: Any, profiles: Sequence[Any], queue: Any, **options: float) -> None:
        """Start a sensor, with those of the options that it has."""
        for name, value in {"global_time_enabled": 1.0, **options}.items():
            option = getattr(self.rs.option, name)
            if not self._recording and sensor.supports(option):
                sensor.set_option(option, value)
        sensor.open(list(profiles))
        self._opened.append(sensor)
        sensor.start(queue)

    def _open(self) -> None:
        self._device = self._load_recording() if self._recording else self._choose()
        device = describe(self._device)
        self.name = self._recording or f"{device.name} {device.serial}"
        self._start(self._device)
        self._deadline_s = time.monotonic() + _FIRST_FRAME_S

    def _load_recording(self) -> Any:
        if not os.path.isfile(self._recording):
            raise UnavailableError("there is no such file")
        self._context = self.rs.context()
        device = self._context.load_device(self._recording)
        for stream in self.STREAMS:
            if not self._profiles(device, stream):
                raise UnavailableError(f"it has no {stream} stream")
        return device

    def _choose(self) -> Any:
        problems: list[str] = []
        devices = self._devices() if self._devices else connected(self.PRODUCT_LINE, problems)
        able = [device for device in devices if all(self._profiles(device, stream) for stream in self.STREAMS)]
        serials = [describe(device).serial for device in able]
        # YAML reads a serial as a number, which loses its leading zeros.
        digits = self._serial.lstrip("0")
        chosen = [device for device, serial in zip(able, serials) if not self._serial or serial.lstrip("0") == digits]
        if len(chosen) == 1:
            return chosen[0]
        if able:
            wanted = f"no {self.MODEL} has serial {self._serial}" if self._serial else "several cameras fit"
            raise UnavailableError(f"{wanted}. Set {self._section}.serial to {' or '.join(serials)}.")
        if self.PRODUCT_LINE == "T200" and not self._devices and t265_problem():
            raise DeviceError(t265_problem())
        raise UnavailableError(problems[0] if problems else f"no {self.MODEL} is connected. Plug it into a USB 3 port.")

    def _on_silence(self) -> None:
        if not self._recording:
            self._give_up(f"{self.name} sends nothing. Check its cable; it is opened again once it is back.")
        else:
            self._give_up(f"{self.name} has ended.", 0.0 if self._loop else math.inf)

    def _give_up(self, problem: str, retry_s: float | None = None) -> None:
        self.close()
        self.problem = problem
        self._deadline_s = time.monotonic() + (_RETRY_S if retry_s is None else retry_s)
