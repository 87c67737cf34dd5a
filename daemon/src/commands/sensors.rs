//! `ccdcam sensors`.

use std::io::Write;

use anyhow::{Context, Result};
use ccdcam_camera::{Plan, usage};
use ccdcam_sensors::Sensor;

use super::print::{print_json, print_text};

#[derive(clap::Args)]
#[group(skip)]
pub(crate) struct Args {
    /// A model, or a sensor file to check; without it, all models are listed
    model: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Print the model's sensor file, as a start for your own
    #[arg(long, requires = "model", conflicts_with_all = ["json", "bias_code"])]
    toml: bool,
    /// Decode the two characters on the package's back into bias voltages
    #[arg(long, value_name = "CODE", requires = "model")]
    bias_code: Option<String>,
}

pub(crate) fn run(args: &Args, out: &mut impl Write) -> Result<()> {
    let Some(model) = &args.model else {
        return if args.json { print_json(out, &Sensor::built_in()) } else { list(out) };
    };
    let sensor = Sensor::load(model).map_err(usage)?;
    if let Some(code) = &args.bias_code {
        let bias = sensor.decode_bias(code).map_err(usage)?;
        if args.json {
            return print_json(out, &bias);
        }
        writeln!(out, "reset gate bias (VRGL)  {:.1} V", bias.reset_gate_v)?;
        writeln!(out, "substrate bias (VSUB)   {:.1} V", bias.substrate_v)?;
    } else if args.json {
        print_json(out, &sensor)?;
    } else if args.toml {
        let text = Sensor::built_in_text(&sensor.model).filter(|_| !Sensor::is_path(model));
        out.write_all(text.context("--toml takes a built-in model")?.as_bytes())?;
    } else {
        print_text(out, |text| describe(&sensor, text))?;
    }
    Plan::check_sensor(&sensor)
}

fn list(out: &mut impl Write) -> Result<()> {
    writeln!(out, "{:<10}{:<9}{:<8}{:<18}MODES", "MODEL", "PIXELS", "MOSAIC", "RAILS, V")?;
    for sensor in Sensor::built_in() {
        let [width, height] = sensor.array.effective;
        let mosaic = sensor.colour.mosaic.kind();
        let rails = sensor.rails.typical();
        let rails = format!("{}, {}, {}", rails.supply, rails.vertical_low, rails.horizontal);
        let modes: Vec<_> = sensor.modes.iter().map(|mode| mode.name.as_str()).collect();
        writeln!(
            out,
            "{:<10}{:<9}{mosaic:<8}{rails:<18}{}",
            sensor.model,
            format!("{width}x{height}"),
            modes.join(", ")
        )?;
    }
    Ok(())
}

fn describe(sensor: &Sensor, out: &mut impl Write) -> Result<()> {
    let array = &sensor.array;
    let ([width, height], [total_width, total_height]) = (array.effective, array.total());
    writeln!(out, "{}: {}\n", sensor.model, sensor.description)?;
    writeln!(out, "Photosites  {width}x{height} effective, {total_width}x{total_height} with optical black")?;
    writeln!(out, "Cell        {} x {} um", array.cell_um[0], array.cell_um[1])?;
    writeln!(out, "Mosaic      {}", sensor.colour.mosaic)?;
    let pins: Vec<_> = sensor.pins.iter().zip(1..).map(|(name, pin)| format!("{pin}:{name}")).collect();
    if !pins.is_empty() {
        writeln!(out, "Pins        {}", pins.join(" "))?;
    }
    if let Err(missing) = sensor.check_limits_given() {
        writeln!(out, "\nNote: {missing}")?;
    }
    if sensor.bias_code.is_some() {
        writeln!(out, "Bias        set by hand; `--bias-code CODE` decodes the two characters on its back")?;
    }

    writeln!(out, "\nModes, default first")?;
    for mode in &sensor.modes {
        let layout = sensor.layout(mode);
        let size = format!("{}x{}", layout.width, layout.height);
        let (readout_hz, pixel_mhz) =
            (1.0 / mode.readout_period().as_secs_f64(), f64::from(mode.pixel_hz) / 1e6);
        writeln!(
            out,
            "  {:<13}{size:<9}{readout_hz:.2} Hz {pixel_mhz:>7.3} MHz  {}",
            mode.name, mode.description
        )?;
    }

    for (heading, table) in [
        ("Rails, V", serde_json::to_value(&sensor.rails)?),
        ("Characteristics", serde_json::to_value(&sensor.characteristics)?),
    ] {
        writeln!(out, "\n{heading:<26}{:>10}{:>10}{:>10}", "min", "typ", "max")?;
        for (name, row) in table.as_object().into_iter().flatten() {
            let [min, typ, max] = ["min", "typ", "max"]
                .map(|column| row[column].as_f64().map_or("-".into(), |v| v.to_string()));
            writeln!(out, "  {name:<24}{min:>10}{typ:>10}{max:>10}")?;
        }
    }
    Ok(())
}
