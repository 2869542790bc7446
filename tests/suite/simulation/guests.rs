//! A guest list, kept in a CSV file.

use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::time::SystemTime;

pub struct GuestList {
    pub path: PathBuf,
    pub guests: Vec<Guest>,
    next_id: u64,
}

pub struct Guest {
    pub id: String,
    pub email: String,
    pub name: String,
    /// Each product, and whether it is still valid.
    pub passes: Vec<(&'static str, bool)>,
}

impl GuestList {
    pub fn new(path: PathBuf) -> Self {
        Self { path, guests: Vec::new(), next_id: 0 }
    }

    pub fn add(&mut self, email: &str, name: &str) -> String {
        self.next_id += 1;
        let id = self.next_id.to_string();
        let (email, name) = (email.to_owned(), name.to_owned());
        self.guests.push(Guest { id: id.clone(), email, name, passes: Vec::new() });
        self.save();
        id
    }

    pub fn edit(&mut self, id: &str, change: impl FnOnce(&mut Guest)) {
        change(self.guests.iter_mut().find(|guest| guest.id == id).unwrap());
        self.save();
    }

    pub fn remove(&mut self, id: &str) {
        self.guests.retain(|guest| guest.id != id);
        self.save();
    }

    fn save(&self) {
        let mut text = "id,email,name,product,expires\n".to_owned();
        for Guest { id, email, name, passes } in &self.guests {
            for (product, valid) in passes.iter().chain(passes.is_empty().then_some(&("", true))) {
                let expires = if *valid { "" } else { "2020-01-31" };
                text += &format!("{id},{email},{name},{product},{expires}\n");
            }
        }
        let draft = self.path.with_extension("draft");
        let mut file = File::create(&draft).unwrap();
        file.write_all(text.as_bytes()).unwrap();
        // The reader waits for a file that was saved just now.
        file.set_modified(SystemTime::UNIX_EPOCH).unwrap();
        std::fs::rename(draft, &self.path).unwrap();
    }
}
