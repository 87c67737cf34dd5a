//! CPU time that the link takes, on fields of the simulated ICX404AK, and its decoder beside others.

mod peers;

use std::hint::black_box;
use std::sync::mpsc;
use std::time::Duration;

use ccdcam_link::wire::{Columns, Deframer, LineDecoder, LineHeader, Packet, Step, encode_line};
use ccdcam_link::{Board, Options};
use ccdcam_sensors::{Field, Sensor};
use ccdcam_simulator::ccd::{Conditions, Lighting, Subject, Traits};
use ccdcam_simulator::{Pace, Simulator};
use fearless_simd::Level;
use nix::time::ClockId;

use peers::Peer;

const FIELDS: usize = 8;
const TRANSFER_BYTES: usize = 25_000;

/// The best of several runs, in nanoseconds of this thread's CPU time.
fn nanoseconds(mut work: impl FnMut()) -> f64 {
    let now = || Duration::from(ClockId::CLOCK_THREAD_CPUTIME_ID.now().expect("Linux has this clock"));
    let run = |_| {
        let start = now();
        work();
        (now() - start).as_nanos() as f64
    };
    (0..20).map(run).fold(f64::INFINITY, f64::min)
}

fn main() {
    let sensor = Sensor::built_in().iter().find(|sensor| sensor.model == "icx404ak").expect("it is built in");
    let (mode, lighting) = (sensor.default_mode(), Lighting::default());
    let layout = sensor.layout(mode);
    let simulator = Simulator::new(sensor, mode, &Traits::typical(sensor), lighting.clone(), Pace::Free)
        .expect("its own mode");
    let options = Options { rails: Some(sensor.rails.typical()), ..Options::default() };
    let mut board = Board::open_unthreaded(Box::new(simulator.clone()), options);
    board.start(sensor, mode).expect("the simulated board starts");
    let mut field = Field::default();
    let mut run = || (0..FIELDS).for_each(|_| assert!(board.next_field(&mut field, Duration::from_secs(1))));

    let share = nanoseconds(&mut run) / (mode.readout_period().as_nanos() as usize * FIELDS) as f64;
    println!(
        "simulated board, driver and decoder together at 59.94 fields a second: {:.0} % of a core\n",
        100.0 * share
    );

    let (sender, tapped) = mpsc::channel();
    simulator.tap(move |_, _, samples| drop(sender.send(samples.to_vec())));
    println!("Nanoseconds a sample. The ratio is how many times faster we decode than the faster peer.");
    println!("scene  step   bits framing decoding  CFITSIO   libaec  ratio");
    for (scene, subject) in [("chart", Subject::Scene), ("noise", Subject::Noise)] {
        lighting.set(Conditions { subject, ..Conditions::default() }).expect("within range");
        run();
        tapped.try_iter().for_each(drop);
        run();
        let lines: Vec<_> = tapped.try_iter().collect();
        for step in [Step::LOSSLESS, Step::FINEST, Step::HIDDEN, Step::COARSEST] {
            let [bits, framing, decoding] = measure(&lines, Columns::of(&layout), step);
            let [cfitsio, libaec] =
                [Peer::Cfitsio, Peer::Libaec].map(|peer| measure_peer(peer, &lines, step));
            let (step, ratio) = (step.number(), cfitsio.min(libaec) / decoding);
            println!(
                "{scene} {step:>5} {bits:>6.2} {framing:>7.2} {decoding:>8.2} {cfitsio:>8.2} {libaec:>8.2} {ratio:>6.1}"
            );
        }
    }
}

/// For each sample: bits, and nanoseconds to find its packet and to decode it.
fn measure(lines: &[Vec<u16>], columns: Columns, step: Step) -> [f64; 3] {
    let (mut coded, mut stream) = (Vec::new(), Vec::new());
    for line in lines {
        let mut bytes = Vec::new();
        encode_line(line, columns, step, &mut bytes);
        Packet::Line(LineHeader { field: 0, line: 0, step }, &bytes).write(&mut stream);
        coded.push(bytes);
    }
    let (mut deframer, mut decoder, mut samples) =
        (Deframer::default(), LineDecoder::at_level(level()), lines.concat());
    let framing = nanoseconds(|| {
        for transfer in stream.chunks(TRANSFER_BYTES) {
            deframer.feed(transfer, |packet| assert!(black_box(packet).is_ok()));
        }
    });
    let decoding = nanoseconds(|| {
        let coded = coded.iter().map(|bytes| (step, &bytes[..]));
        assert!(!decoder.decode(coded, columns, black_box(&mut samples)).contains(&false));
    });
    [8.0 * stream.len() as f64, framing, decoding].map(|total| total / samples.len() as f64)
}

/// No wider than AVX2, which every recent PC has.
fn level() -> Level {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = Level::new().as_avx2() {
        return Level::Avx2(avx2);
    }
    Level::new()
}

/// Nanoseconds a sample. A peer is given the companded codes, and is spared expanding them.
fn measure_peer(peer: Peer, lines: &[Vec<u16>], step: Step) -> f64 {
    let codes: Vec<u16> = lines.iter().flatten().map(|&sample| step.compand(sample)).collect();
    let (bytes, mut decoded) = (peer.encode(&codes), vec![0; codes.len()]);
    let time = nanoseconds(|| peer.decode(&bytes, black_box(&mut decoded)));
    assert!(decoded == codes);
    time / codes.len() as f64
}
