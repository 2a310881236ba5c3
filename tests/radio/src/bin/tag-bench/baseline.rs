//! Builds and runs the asymmetric baseline, on certificates and signatures that openssl makes.

use std::{
    fs,
    path::Path,
    process::Command,
    time::{SystemTime, UNIX_EPOCH},
};

use anyhow::{Context, Result, anyhow, ensure};
use joulegate_cross::Target;
use joulegate_images::Memory;
use joulegate_radio_tests::Cpu;

/// Service, tag id and counter.
const ORDER: [u8; 9] = [1, 0, 0, 0, 7, 0, 0, 0, 1];
const DAY: u64 = 86_400;

pub struct Baseline {
    pub bytes: usize,
    pub instructions: u64,
    pub code_bytes: usize,
    pub ram_bytes: usize,
}

pub fn measure() -> Result<Baseline> {
    let built = joulegate_cross::build(Target::CortexM0, |cargo| {
        cargo.args(["--package", "joulegate-baseline"])
    });
    let elf = fs::read(built.map_err(|error| anyhow!(error))?.join("baseline"))?;
    let image = Memory::from_elf(&elf)?;
    let mut cpu = Cpu::new(&image, 0..0x4_0000, 0x2000_0000..0x2000_8000);

    let (ca, request) = credentials()?;
    let now = SystemTime::now().duration_since(UNIX_EPOCH)?.as_secs();
    // A figure counts only if the image can also say no: to each part of the request, and to age.
    for (part, byte) in [("order", 0), ("signature", 20), ("certificate", request.len() - 40)] {
        let mut changed = request.clone();
        changed[byte] ^= 1;
        ensure!(judge(&mut cpu, now, &ca, &changed)?.is_none(), "a changed {part} was accepted");
    }
    ensure!(judge(&mut cpu, now + 400 * DAY, &ca, &request)?.is_none(), "expiry is not checked");

    Ok(Baseline {
        bytes: request.len(),
        instructions: judge(&mut cpu, now, &ca, &request)?.context("a good request was refused")?,
        code_bytes: image.extent().len(),
        ram_bytes: cpu.ram_used(),
    })
}

/// The instructions from a request's arrival to its acceptance; `None` if it is refused.
fn judge(cpu: &mut Cpu, now: u64, ca: &[u8], request: &[u8]) -> Result<Option<u64>> {
    cpu.reset();
    for input in [&now.to_be_bytes(), ca, request] {
        let [buffer, room, ..] = cpu.run().context("the image halted")?.arguments;
        ensure!(input.len() <= room as usize, "the image has no room for its input");
        cpu.write(buffer, input);
        cpu.answer(input.len() as u32);
    }
    let start = cpu.instructions();
    let [accepted, ..] = cpu.run().context("the image halted")?.arguments;
    Ok((accepted == 1).then(|| cpu.instructions() - start))
}

/// A CA's certificate, and a request: the order, its signature, and the signer's certificate.
fn credentials() -> Result<(Vec<u8>, Vec<u8>)> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    fs::write(folder.join("order"), ORDER)?;
    // With no configuration, the extensions are only those named here.
    let certify = "req -config /dev/null -x509 -newkey ed25519 -nodes -days 365";
    for line in [
        &format!(
            "{certify} -subj /O=hospital/CN=site-ca -keyout ca.key -out ca.pem \
             -addext basicConstraints=critical,CA:true"
        ),
        &format!(
            "{certify} -subj /O=hospital/CN=requester -keyout key -CA ca.pem -CAkey ca.key \
             -addext extendedKeyUsage=clientAuth -outform der -out certificate"
        ),
        "x509 -in ca.pem -outform der -out ca",
        "pkeyutl -sign -rawin -inkey key -in order -out signature",
    ] {
        openssl(folder, line)?;
    }
    let read = |name| fs::read(folder.join(name));
    Ok((read("ca")?, [read("order")?, read("signature")?, read("certificate")?].concat()))
}

fn openssl(folder: &Path, line: &str) -> Result<()> {
    let mut command = Command::new("openssl");
    let output = command.current_dir(folder).args(line.split(' ')).output();
    let output = output.context("cannot run openssl")?;
    ensure!(output.status.success(), "openssl {line}: {}", String::from_utf8_lossy(&output.stderr));
    Ok(())
}
