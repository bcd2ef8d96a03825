//! Finds the graphics cards on Linux's PCI bus, and works out which of them a batch scheduler has given to this
//! process.
//!
//! Vulkan ignores `CUDA_VISIBLE_DEVICES` and the like, so Motes has to match those variables to adapters itself.

use std::path::Path;

// PCI vendor ids.
const NVIDIA: u32 = 0x10de;
const AMD: u32 = 0x1002;
const INTEL: u32 = 0x8086;

/// The environment variables with which a scheduler restricts each vendor's cards.
const VARIABLES: [(u32, &str); 5] = [
    (NVIDIA, "CUDA_VISIBLE_DEVICES"),
    (AMD, "ROCR_VISIBLE_DEVICES"),
    (AMD, "HIP_VISIBLE_DEVICES"),
    (AMD, "GPU_DEVICE_ORDINAL"),
    (INTEL, "ZE_AFFINITY_MASK"),
];

/// A card, as the PCI bus or an adapter describes it.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Card {
    pub vendor: u32,
    /// The PCI device id, or 0 if it is not known.
    pub model: u32,
    /// The PCI address, such as `0000:3b:00.0`, or an empty string if it is not known.
    pub address: String,
    /// NVIDIA's identifier, which starts with `GPU-`.
    pub uuid: Option<String>,
}

impl Card {
    pub fn of_adapter(info: &wgpu::AdapterInfo) -> Self {
        Self {
            vendor: info.vendor,
            model: info.device,
            address: info.device_pci_bus_id.clone(),
            uuid: None,
        }
    }

    pub fn maker(&self) -> &'static str {
        match self.vendor {
            NVIDIA => "NVIDIA",
            AMD => "AMD",
            _ => "Intel",
        }
    }

    /// Returns advice on the usual reasons why an installed card of this vendor has no adapter.
    pub fn advice(&self) -> &'static str {
        match self.vendor {
            NVIDIA => {
                "install the card's Vulkan driver. A container needs `graphics` in NVIDIA_DRIVER_CAPABILITIES, a \
                 batch job must ask for the card, and a MIG slice has no Vulkan"
            }
            AMD => {
                "install the card's Vulkan driver. A batch job must ask for the card, and Instinct cards have no \
                 Vulkan"
            }
            _ => "install the card's Vulkan driver. A batch job must ask for the card",
        }
    }
}

/// Returns the cards on the PCI bus, in the order of their addresses. The list is empty on systems other than Linux.
pub fn installed() -> Vec<Card> {
    if cfg!(target_os = "linux") {
        installed_under(Path::new("/"))
    } else {
        Vec::new()
    }
}

fn installed_under(root: &Path) -> Vec<Card> {
    let card = |entry: std::fs::DirEntry| {
        let number = |name: &str| {
            let text = std::fs::read_to_string(entry.path().join(name)).ok()?;
            u32::from_str_radix(text.trim().trim_start_matches("0x"), 16).ok()
        };
        let class = number("class")? >> 16;
        let (is_display, is_accelerator) = (class == 0x03, class == 0x12);
        let vendor = (is_display || is_accelerator).then(|| number("vendor"))??;
        let address = entry.file_name().into_string().ok()?;
        let is_card = match vendor {
            NVIDIA | AMD => true,
            // An Intel device on the first bus is the processor's integrated graphics.
            INTEL => is_display && !address.starts_with("0000:00:"),
            _ => false,
        };
        let information = root.join("proc/driver/nvidia/gpus").join(&address).join("information");
        let information = std::fs::read_to_string(information).unwrap_or_default();
        let uuid = information.lines().find_map(|line| line.strip_prefix("GPU UUID:"));
        is_card.then_some(Card {
            vendor,
            model: number("device")?,
            uuid: uuid.map(|uuid| uuid.trim().to_owned()),
            address,
        })
    };
    let entries = std::fs::read_dir(root.join("sys/bus/pci/devices"))
        .into_iter()
        .flatten();
    let mut cards: Vec<Card> = entries.flatten().filter_map(card).collect();
    cards.sort_by(|a, b| a.address.cmp(&b.address));
    cards
}

/// Returns the first installed card whose model no adapter shows. Only models are compared, since a scheduler may
/// rightly hide some of the cards of one model.
pub fn unseen<'a>(installed: &'a [Card], shown: &[Card]) -> Option<&'a Card> {
    let shows = |card: &Card, adapter: &Card| adapter.vendor == card.vendor && [0, card.model].contains(&adapter.model);
    installed
        .iter()
        .find(|card| !shown.iter().any(|adapter| shows(card, adapter)))
}

/// Whether a scheduler lets this process use a card. Each string is the deciding variable, as `NAME=value`.
#[derive(Debug, Clone, Default, PartialEq)]
pub enum Grant {
    #[default]
    Free,
    Withheld(String),
    /// The variable lists some of the vendor's cards, and Motes cannot tell whether this card is among them.
    Unknown(String),
}

/// Returns the grant of each card in `shown`, which holds the cards of one graphics API. `variable` reads the
/// environment.
pub fn grants(
    shown: &[Card],
    installed: impl Fn() -> Vec<Card>,
    variable: impl Fn(&str) -> Option<String>,
) -> Vec<Grant> {
    let mut grants = vec![Grant::Free; shown.len()];
    for (vendor, name) in VARIABLES {
        let mut own: Vec<usize> = (0..shown.len())
            .filter(|&index| shown[index].vendor == vendor)
            .collect();
        let Some(value) = variable(name).filter(|_| !own.is_empty()) else {
            continue;
        };
        own.sort_by_key(|&index| &shown[index].address);
        let cards: Vec<&Card> = own.iter().map(|&index| &shown[index]).collect();
        let listed = listed(&value);
        let chosen = if vendor == NVIDIA {
            let is_in_bus_order = variable("CUDA_DEVICE_ORDER").is_some_and(|order| order == "PCI_BUS_ID");
            chosen_by_cuda(&listed, &cards, &installed(), is_in_bus_order)
        } else if value.is_empty() || listed.len() >= cards.len() {
            continue;
        } else {
            // AMD's and Intel's numbers need not follow the bus order, so only an empty list can be matched to cards.
            listed.is_empty().then(Vec::new)
        };
        let setting = format!("{name}={}", crate::wording::printable(&value));
        for (place, &index) in own.iter().enumerate() {
            match &chosen {
                Some(chosen) if !chosen.contains(&place) => grants[index] = Grant::Withheld(setting.clone()),
                None if grants[index] == Grant::Free => grants[index] = Grant::Unknown(setting.clone()),
                _ => {}
            }
        }
    }
    grants
}

/// Returns the distinct entries of a comma-separated list, up to the first that names no card, such as `-1` or Slurm's
/// `NoDevFiles`.
fn listed(value: &str) -> Vec<&str> {
    let names_card = |entry: &&str| {
        entry.starts_with(|c: char| c.is_ascii_digit()) || entry.starts_with("GPU-") || entry.starts_with("MIG-")
    };
    let entries: indexmap::IndexSet<&str> = value.split(',').map(str::trim).take_while(names_card).collect();
    entries.into_iter().collect()
}

/// Returns the indices in `cards`, which is in bus order, that the entries of `CUDA_VISIBLE_DEVICES` name. Returns
/// `None` if they cannot be determined.
fn chosen_by_cuda(listed: &[&str], cards: &[&Card], installed: &[Card], is_in_bus_order: bool) -> Option<Vec<usize>> {
    let numbers: Option<Vec<usize>> = listed.iter().map(|entry| entry.parse().ok()).collect();
    let Some(numbers) = numbers else {
        let place_of = |entry: &&str| {
            let card = installed
                .iter()
                .find(|card| card.uuid.as_ref().is_some_and(|uuid| uuid.starts_with(entry)))?;
            cards.iter().position(|shown| shown.address == card.address)
        };
        return listed.iter().map(place_of).collect();
    };
    // A scheduler that hides the other jobs' cards may still number this job's cards as the whole machine does.
    if numbers.len() >= cards.len() {
        return Some((0..cards.len()).collect());
    }
    let of_nvidia: Vec<&Card> = installed.iter().filter(|card| card.vendor == NVIDIA).collect();
    // By default CUDA puts the fastest model first, and it also counts cards that have no Vulkan.
    let is_one_model = cards.iter().chain(&of_nvidia).all(|card| card.model == cards[0].model);
    let follows_bus = is_one_model || (is_in_bus_order && of_nvidia.len() <= cards.len());
    let can_place =
        |&number: &usize| follows_bus && number < cards.len() && cards.iter().all(|card| !card.address.is_empty());
    numbers.iter().all(can_place).then_some(numbers)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn card(vendor: u32, model: u32, bus: u8) -> Card {
        Card {
            vendor,
            model,
            address: format!("0000:{bus:02x}:00.0"),
            uuid: Some(format!("GPU-{bus:02x}c0ffee")),
        }
    }

    /// Returns a letter for each card's grant: F for free, W for withheld and U for unknown.
    fn letters(shown: &[Card], installed: &[Card], environment: &str) -> String {
        let variable = |name: &str| {
            let mut settings = environment.split(' ').filter_map(|setting| setting.split_once('='));
            settings
                .find(|setting| setting.0 == name)
                .map(|setting| setting.1.to_owned())
        };
        let letter = |grant: &Grant| match grant {
            Grant::Free => 'F',
            Grant::Withheld(_) => 'W',
            Grant::Unknown(_) => 'U',
        };
        grants(shown, || installed.to_vec(), variable)
            .iter()
            .map(letter)
            .collect()
    }

    #[test]
    fn cudas_numbers_follow_the_bus_and_not_vulkans_order() {
        let node = [0xaf, 0x1a, 0x86, 0x3b].map(|bus| card(NVIDIA, 1, bus));
        for (value, expected) in [
            ("0", "WFWW"),
            ("3,1", "FWWF"),
            ("2,2,2,2", "WWFW"),
            ("0,1,2,3", "FFFF"),
            ("0,2,-1,1", "WFFW"),
            ("", "WWWW"),
            ("NoDevFiles", "WWWW"),
            ("GPU-86c0,GPU-afc0ffee", "FWFW"),
            ("GPU-99", "UUUU"),
            ("MIG-1ac0ffee", "UUUU"),
            ("7", "UUUU"),
        ] {
            assert_eq!(
                letters(&node, &node, &format!("CUDA_VISIBLE_DEVICES={value}")),
                expected,
                "{value}"
            );
        }
        assert_eq!(letters(&node, &node, ""), "FFFF");
        assert_eq!(letters(&node, &node, "ROCR_VISIBLE_DEVICES=0"), "FFFF");
    }

    #[test]
    fn a_job_that_sees_only_its_own_cards_keeps_them() {
        let node = [1, 2, 3, 4].map(|bus| card(NVIDIA, 1, bus));
        for (value, expected) in [("0,1", "FF"), ("2,3", "FF"), ("1", "WF")] {
            assert_eq!(
                letters(&node[2..], &node, &format!("CUDA_VISIBLE_DEVICES={value}")),
                expected
            );
        }
    }

    #[test]
    fn numbers_in_an_unknown_order_are_not_guessed() {
        let mixed = [card(NVIDIA, 1, 1), card(NVIDIA, 2, 2), card(NVIDIA, 2, 3)];
        let in_order = "CUDA_VISIBLE_DEVICES=1 CUDA_DEVICE_ORDER=PCI_BUS_ID";
        assert_eq!(letters(&mixed, &mixed, "CUDA_VISIBLE_DEVICES=1"), "UUU");
        assert_eq!(letters(&mixed, &mixed, in_order), "WFW");
        assert_eq!(letters(&mixed[1..], &mixed, in_order), "UU");
        let nameless = [1, 2].map(|bus| Card {
            address: String::new(),
            ..card(NVIDIA, 1, bus)
        });
        assert_eq!(letters(&nameless, &[], "CUDA_VISIBLE_DEVICES=1"), "UU");

        let others = [card(AMD, 1, 1), card(AMD, 1, 2), card(INTEL, 1, 3)];
        assert_eq!(
            letters(&others, &others, "ROCR_VISIBLE_DEVICES=1 ZE_AFFINITY_MASK=1"),
            "UUF"
        );
        assert_eq!(letters(&others, &others, "ROCR_VISIBLE_DEVICES=0,1"), "FFF");
        assert_eq!(letters(&others, &others, "HIP_VISIBLE_DEVICES=-1"), "WWF");
    }

    #[test]
    #[cfg(unix)]
    fn cards_are_read_from_the_bus_and_one_without_an_adapter_is_found() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: String, text: &str| {
            let path = root.path().join(path);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        };
        for (address, values) in [
            ("0000:00:02.0", ["0x030000\n", "0x8086\n", "0x0001\n"]),
            ("0000:03:00.0", ["0x030000\n", "0x1a03\n", "0x2000\n"]),
            ("0000:3b:00.0", ["0x030200\n", "0x10de\n", "0x20b0\n"]),
            ("0000:3b:00.1", ["0x040300\n", "0x10de\n", "0x1aef\n"]),
            ("0000:c1:00.0", ["0x120000\n", "0x1002\n", "0x74a1\n"]),
        ] {
            for (name, value) in ["class", "vendor", "device"].into_iter().zip(values) {
                write(format!("sys/bus/pci/devices/{address}/{name}"), value);
            }
        }
        write(
            "proc/driver/nvidia/gpus/0000:3b:00.0/information".into(),
            "IRQ: \t 44\nGPU UUID: \t GPU-3bc0ffee\n",
        );
        let found = installed_under(root.path());
        assert_eq!(
            found,
            [
                card(NVIDIA, 0x20b0, 0x3b),
                Card {
                    uuid: None,
                    ..card(AMD, 0x74a1, 0xc1)
                }
            ]
        );
        assert_eq!(unseen(&found, &[]), Some(&found[0]));
        assert_eq!(unseen(&found, &[card(NVIDIA, 0x20b0, 0x86)]), Some(&found[1]));
        assert_eq!(unseen(&found, &found), None);
    }
}
