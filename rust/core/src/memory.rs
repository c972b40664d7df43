//! Turns a shortage of memory into an error. A failed allocation would abort the process.

use crate::{Error, Result};

/// Allocators give threads arenas of up to this size. A smaller trial block could come from one thread's
/// arena, and would say nothing about the others.
const ARENA: usize = 64 << 20;
const SMALL: usize = 1 << 20;

/// Checks that `bytes` can be allocated now. Each stage calls this with a bound on its own peak.
///
/// The trial block is never touched, so it costs address space for a moment and no physical memory.
pub fn ensure(bytes: usize) -> Result<()> {
    let spare = if bytes < SMALL { 0 } else { ARENA + bytes / 4 };
    let mut trial = Vec::<u8>::new();
    trial.try_reserve_exact(bytes.saturating_add(spare)).map_err(|_| Error::OutOfMemory(bytes))?;
    // The optimiser may otherwise remove an unused allocation, and the check with it.
    std::hint::black_box(&mut trial);
    Ok(())
}

/// An empty list with room for `len` items.
pub fn with_capacity<T>(len: usize) -> Result<Vec<T>> {
    let mut list = Vec::new();
    list.try_reserve_exact(len).map_err(|_| Error::OutOfMemory(len.saturating_mul(size_of::<T>())))?;
    Ok(list)
}

/// Gathers a list that may be too large for the memory left.
pub fn collect<T>(items: impl ExactSizeIterator<Item = T>) -> Result<Vec<T>> {
    let mut list = with_capacity(items.len())?;
    list.extend(items);
    Ok(list)
}

/// Copies such a list.
pub fn copy<T: Copy>(list: &[T]) -> Result<Vec<T>> {
    collect(list.iter().copied())
}

/// Appends to a list whose final size cannot be bounded in advance.
pub(crate) fn extend<T: Copy>(list: &mut Vec<T>, more: &[T]) -> Result<()> {
    list.try_reserve(more.len()).map_err(|_| Error::OutOfMemory(2 * size_of_val(&list[..])))?;
    list.extend_from_slice(more);
    Ok(())
}

/// Makes a reused buffer hold `len` copies of `value`.
pub(crate) fn refill<T: Clone>(buffer: &mut Vec<T>, len: usize, value: T) {
    buffer.clear();
    buffer.reserve_exact(len);
    buffer.resize(len, value);
}

/// Makes a reused buffer hold the items that are marked, with no branch on the marks.
#[inline(always)]
pub(crate) fn select(buffer: &mut Vec<u32>, marked: impl ExactSizeIterator<Item = (u32, bool)>) {
    buffer.resize(marked.len(), 0);
    let (places, mut len) = (&mut buffer[..], 0);
    for (item, is_marked) in marked {
        places[len] = item;
        len += usize::from(is_marked);
    }
    buffer.truncate(len);
}
