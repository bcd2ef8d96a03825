//! Lists that pass between the ranks. Every rank makes the same calls.

use std::ops::Range;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::members::World;

impl World {
    /// Gives each rank its list, and returns the list from each.
    #[track_caller]
    pub fn all_to_all<T: Pod>(self, mut outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        self.check_in();
        let Some(transport) = self.transport() else {
            return outgoing;
        };
        let own = std::mem::take(&mut outgoing[self.rank()]);
        let lengths: Vec<u64> = outgoing.iter().map(|list| list.len() as u64).collect();
        let lengths = transport.trade_words(&lengths).into_iter();
        let mut incoming: Vec<Vec<T>> = lengths.map(|length| vec![T::zeroed(); length as usize]).collect();
        transport.swap(
            outgoing
                .iter()
                .map(|list| bytemuck::cast_slice(list))
                .enumerate()
                .collect(),
            incoming
                .iter_mut()
                .map(|list| bytemuck::cast_slice_mut(list))
                .enumerate()
                .collect(),
        );
        incoming[self.rank()] = own;
        incoming
    }

    /// The first rank gets the list of each, and the others get empty ones.
    #[track_caller]
    pub fn gather<T: Pod>(self, own: Vec<T>) -> Vec<Vec<T>> {
        let mut outgoing = vec![Vec::new(); self.size()];
        outgoing[0] = own;
        self.all_to_all(outgoing)
    }

    /// Every rank's list, one after the other.
    #[track_caller]
    pub fn all_gather<T: Pod>(self, own: &[T]) -> Vec<T> {
        self.check_in();
        let Some(transport) = self.transport() else {
            return own.to_vec();
        };
        let lengths = transport.trade_words(&vec![size_of_val(own) as u64; self.size()]);
        let in_words: Vec<usize> = lengths.iter().map(|&bytes| bytes.div_ceil(8) as usize).collect();
        let mut words = vec![0; in_words[self.rank()]];
        bytemuck::cast_slice_mut(&mut words)[..size_of_val(own)].copy_from_slice(bytemuck::cast_slice::<T, u8>(own));
        let words = transport.concatenate(&words, &in_words);

        let mut all = vec![T::zeroed(); lengths.iter().sum::<u64>() as usize / size_of::<T>()];
        let mut room: &mut [u8] = bytemuck::cast_slice_mut(&mut all);
        let mut padded: &[u8] = bytemuck::cast_slice(&words);
        for bytes in lengths.into_iter().map(|bytes| bytes as usize) {
            let from = padded.split_off(..bytes.next_multiple_of(8)).unwrap_or_default();
            room.split_off_mut(..bytes)
                .unwrap_or_default()
                .copy_from_slice(&from[..bytes]);
        }
        all
    }

    /// Every rank's value, for something small that is not plain numbers.
    #[track_caller]
    pub fn all_gather_values<T: Serialize + DeserializeOwned>(self, own: T) -> Vec<T> {
        if self.is_alone() {
            return vec![own];
        }
        let text = serde_json::to_string(&own).expect("it holds no map") + " ";
        let all = self.all_gather(text.as_bytes());
        let values = serde_json::Deserializer::from_slice(&all).into_iter();
        values.map(|value| value.expect("all ranks write it alike")).collect()
    }

    /// Between ranks that know what to expect of each other. It must follow a check-in with nothing between that can
    /// fail, since a rank that has failed would not answer.
    pub fn swap(self, outgoing: Vec<(usize, &[u8])>, incoming: Vec<(usize, &mut [u8])>) {
        if let Some(transport) = self.transport() {
            transport.swap(outgoing, incoming);
        }
    }

    /// This rank's even share of so many things, cut at multiples of `grain`.
    pub fn portion(self, count: usize, grain: usize) -> Range<usize> {
        let cut = |rank: usize| count.min(count.div_ceil(grain) * rank / self.size() * grain);
        cut(self.rank())..cut(self.rank() + 1)
    }

    /// Fills in what the other ranks have made of their portions.
    #[track_caller]
    pub fn complete<T: Pod>(self, values: &mut [T], own: Range<usize>) {
        if !self.is_alone() {
            let all = self.all_gather(&values[own]);
            values.copy_from_slice(&all);
        }
    }
}
