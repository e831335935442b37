//! `PLANTE_SEEDS=0..10000` chooses the seeds, and `PLANTE_SEEDS=17..18` replays one.

pub fn seeds() -> std::ops::Range<u64> {
    let text = std::env::var("PLANTE_SEEDS").unwrap_or("0..20".into());
    let (first, end) = text.split_once("..").expect("write PLANTE_SEEDS as FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}
