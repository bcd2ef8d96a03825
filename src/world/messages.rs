//! Operations that move lists between ranks, named as in MPI. Every rank must make the same calls in the same order.

use std::ops::Range;

use bytemuck::Pod;
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::members::World;

impl World {
    /// Sends `outgoing[rank]` to each rank, and returns the list received from each.
    #[track_caller]
    pub fn all_to_all<T: Pod>(self, mut outgoing: Vec<Vec<T>>) -> Vec<Vec<T>> {
        self.check_in();
        let Some(transport) = self.transport() else {
            return outgoing;
        };
        let own = std::mem::take(&mut outgoing[self.rank()]);
        let lengths: Vec<u64> = outgoing.iter().map(|list| list.len() as u64).collect();
        let lengths = transport.all_to_all(&lengths).into_iter();
        let mut incoming: Vec<Vec<T>> = lengths.map(|length| vec![T::zeroed(); length as usize]).collect();
        transport.send_receive(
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

    /// Returns every rank's list on the first rank, and empty lists on the others.
    #[track_caller]
    pub fn gather<T: Pod>(self, own: Vec<T>) -> Vec<Vec<T>> {
        let mut outgoing = vec![Vec::new(); self.size()];
        outgoing[0] = own;
        self.all_to_all(outgoing)
    }

    /// Returns the lists of all ranks, concatenated in the order of the ranks.
    #[track_caller]
    pub fn all_gather<T: Pod>(self, own: &[T]) -> Vec<T> {
        self.check_in();
        let Some(transport) = self.transport() else {
            return own.to_vec();
        };
        let lengths = transport.all_to_all(&vec![size_of_val(own) as u64; self.size()]);
        let in_words: Vec<usize> = lengths.iter().map(|&bytes| bytes.div_ceil(8) as usize).collect();
        let mut words = vec![0; in_words[self.rank()]];
        bytemuck::cast_slice_mut(&mut words)[..size_of_val(own)].copy_from_slice(bytemuck::cast_slice::<T, u8>(own));
        let words = transport.all_gather(&words, &in_words);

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

    /// Returns every rank's value. The values travel as JSON, so this suits small values that are not plain numbers.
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

    /// Sends and receives point-to-point messages whose lengths both sides know. Each message is paired with the other
    /// rank.
    ///
    /// The call must follow a check-in with nothing in between that can fail, since a rank that has failed would not
    /// answer.
    pub fn send_receive(self, outgoing: Vec<(usize, &[u8])>, incoming: Vec<(usize, &mut [u8])>) {
        if let Some(transport) = self.transport() {
            transport.send_receive(outgoing, incoming);
        }
    }

    /// Divides `count` items evenly among the ranks, at multiples of `grain`, and returns this rank's range.
    pub fn portion(self, count: usize, grain: usize) -> Range<usize> {
        let cut = |rank: usize| count.min(count.div_ceil(grain) * rank / self.size() * grain);
        cut(self.rank())..cut(self.rank() + 1)
    }

    /// Fills `values` with every rank's portion, given that this rank has computed the range `own`.
    #[track_caller]
    pub fn all_gather_in_place<T: Pod>(self, values: &mut [T], own: Range<usize>) {
        if !self.is_alone() {
            let all = self.all_gather(&values[own]);
            values.copy_from_slice(&all);
        }
    }
}
